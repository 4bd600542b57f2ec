# The README's test command. It needs two cores, perf_event_open and the tools of the step before.
source "$(dirname "$0")/../common.sh"

cargo test --workspace
