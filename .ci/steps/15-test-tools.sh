# The tools that some tests use. Outside CI, those tests are skipped without them.
source "$(dirname "$0")/../common.sh"

install_packages valgrind
