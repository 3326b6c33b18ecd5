# shellcheck shell=bash
# What the scripts share. It leaves the working directory alone.

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
# shellcheck source=scripts/lib/packages.sh
source "$ROOT/scripts/lib/packages.sh"

# Debian's own interpreter is the one that has Debian's Python packages.
debian_python() {
  PYTHONDONTWRITEBYTECODE=1 PYTHONPATH="$ROOT/scripts${PYTHONPATH:+:$PYTHONPATH}" /usr/bin/python3 "$@"
}

# configure PRESET [CMAKE ARGUMENT...]
configure() {
  cmake -S "$ROOT" --log-level=WARNING --preset "$@" >/dev/null
}

# build PRESET [CMAKE ARGUMENT...]
build() (
  # Two demos may start at once. Any file that stays will do as the lock.
  exec 9<"$ROOT/CMakePresets.json"
  [[ $1 != release ]] || flock 9
  configure "$@"
  cd "$ROOT" && cmake --build --preset "$1" --parallel "$(nproc)" >&2
)

# Of the release build.
product_version() { "$ROOT/build/bin/flexgsn" --version | cut -d ' ' -f 2; }

# bootstrap FOLDER PACKAGE [OPTION...] -- [MIRROR...]: Debian 12 with a .deb. Its mounts are private.
bootstrap() {
  local folder=$1 package=$2 options=()
  shift 2
  while [[ $1 != -- ]]; do
    options+=("$1")
    shift
  done
  shift
  # shellcheck disable=SC2016
  unshare --mount mmdebstrap --mode=root --format=directory "${options[@]}" \
    --customize-hook="upload ${package@Q} /tmp/flexgsn.deb" \
    --customize-hook='chroot "$1" apt-get install -y -qq --no-install-recommends /tmp/flexgsn.deb' \
    bookworm "$folder" "$@" >&2
}
