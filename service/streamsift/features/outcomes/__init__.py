"""Labels from outcomes that are records of their own. A worker and `fit` share these readers, and this rule.

An outcome belongs to each event with its id for which event time ≤ outcome time ≤ event time + window. The earliest
gives the label. Of several at that time the highest label counts, and an unusable one last, so that the order in which
they are read never matters. An event with no outcome has the label 0.
"""
