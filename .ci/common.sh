# Sourced by every step: strict mode, the repository as working folder, and package installation.
set -euo pipefail
# A test that lacks a tool or a core then fails, and is not skipped.
export CI=true
cd "$(dirname "${BASH_SOURCE[0]}")/.."
# The steps' hasty calibrations must not replace the profile that is kept for this machine.
XDG_CACHE_HOME=$(realpath -m "${CARGO_TARGET_DIR:-target}/ci-cache")
export XDG_CACHE_HOME

as_root() {
  if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

# Installs those of the named Debian packages that are missing.
install_packages() {
  local missing=() package
  for package in "$@"; do
    dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing+=("$package")
  done
  [ ${#missing[@]} -gt 0 ] || return 0
  as_root apt-get update -qq
  as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
}
