#!/bin/sh
# Print a model's newest update, with kcat and jq: sh newest-update.sh [SERVERS [TOPIC [MODEL]]]
# It fails if the model has none.
kcat -C -b "${1:-localhost:9092}" -t "${2:-model-updates}" -e -q |
    jq -cen --arg model "${3:-default}" '
        reduce (inputs | select(.model == $model)) as $update
            (null; if [$update.epoch, $update.sequence] > [.epoch, .sequence] then $update else . end)'
