"""What `offline` and `fixed` share: exact logistic fits of many models, and MC³ over them."""
