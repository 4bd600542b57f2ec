# Reference values, accuracy on real machines' data and the promises to users, where that material
# lies beside the checkout. A trial or case file is added once it holds, and never taken out.
source "$(dirname "$0")/../common.sh"

shared=../shared
if [ ! -f "$shared/tools/check-cases" ]; then
  echo "skipped: there is no $shared beside the checkout"
  exit 0
fi

command -v python3 > /dev/null || install_packages python3
cargo build --release --locked --package contend
binary=$(realpath "${CARGO_TARGET_DIR:-target}/release/contend")
python3 "$shared/tools/check-cases" "$binary" "$shared"/reference/*.json "$shared"/data/*/cases.json \
  "$shared"/cases/{predictions,machines,imports}.json
python3 "$shared/tools/score-accuracy" "$binary" "$shared/data" three-points new-kernel neighbour chiplets siblings \
  applications probed-pairs few-pairs
python3 "$shared/tools/check-released" "$binary"
