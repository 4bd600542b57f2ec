# Each way to install gives a binary that calibrates outside the checkout.
source "$(dirname "$0")/../common.sh"

install_packages dpkg-dev
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
# The builds share one folder, so that the dependencies are compiled once for each profile.
CARGO_TARGET_DIR=$(realpath -m "${CARGO_TARGET_DIR:-target}")
export CARGO_TARGET_DIR

calibrates() {
  local folder file
  folder=$(mktemp -d -p "$scratch")
  (cd "$folder" && "$1" calibrate --budget 5s --out results > /dev/null)
  for file in measurements.csv profile.json report.html; do test -s "$folder/results/$file"; done
  echo "calibrated with $2"
}

package=$(scripts/build-deb "$scratch")
apt-get install --simulate --no-install-recommends "$package" > /dev/null
dpkg-deb --extract "$package" "$scratch/deb"
for file in man/man1/contend{,-calibrate}.1.gz bash-completion/completions/contend doc/contend/copyright; do
  test -s "$scratch/deb/usr/share/$file"
done
# Whatever the manual links to, other than the web, is in the package.
for page in "$scratch"/deb/usr/share/doc/contend/{README.md,docs/*.md}; do
  for target in $(grep -oP '\]\(\K[^)#: ]+(?=[)#])' "$page"); do
    test -e "$(dirname "$page")/$target" || { echo "the package lacks $target, of ${page##*/}" >&2; exit 1; }
  done
done
calibrates "$scratch/deb/usr/bin/contend" "the Debian package"

# Cargo builds each crate from its archive alone, which shows any file that an archive lacks. It
# caches the unpacked archives by folder and version, so only a new folder tests today's code.
mkdir -p "$scratch/packaged" "$CARGO_TARGET_DIR/debug"
ln -s "$CARGO_TARGET_DIR/debug" "$scratch/packaged/debug"
cargo package --workspace --locked --allow-dirty --target-dir "$scratch/packaged"
calibrates "$scratch/packaged/debug/contend" "the packaged crates"

# Cargo would take the checkout's own crates, built above, for those of the repository.
cargo tree --workspace --depth 0 --prefix none | awk 'NF { print "--package", $1 }' |
  xargs cargo clean --release
# A repository of its own, since a checkout may be shallow or on no branch.
git init --quiet --bare --initial-branch main "$scratch/contend.git"
git -C "$scratch/contend.git" fetch --quiet --update-shallow "$PWD" HEAD:main
(cd "$scratch" && cargo install --locked --git "file://$scratch/contend.git" --root installed)
calibrates "$scratch/installed/bin/contend" "cargo install"
