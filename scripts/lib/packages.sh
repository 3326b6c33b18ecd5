# shellcheck shell=bash
# The Debian 12 packages that each script needs, and a way to install those that are missing.
# shellcheck disable=SC2034

BUILD_PACKAGES=(
  g++ cmake ninja-build pkg-config lowdown
  libdpdk-dev libnuma-dev libabsl-dev libcli11-dev libedit-dev libevent-dev libexpected-dev
  libfmt-dev libpcap-dev libspdlog-dev libtomlplusplus-dev nlohmann-json3-dev
  libc-ares-dev libhyperscan-dev libssl-dev libsystemd-dev prometheus-cpp-dev
  libfreediameter-dev libhiredis-dev liblmdb-dev libsctp-dev libusrsctp-dev zlib1g-dev
)
LAB_PACKAGES=(python3 python3-cryptography iproute2 ethtool)
S4_PEER_PACKAGES=(dnsmasq-base freediameterd freediameter-extensions osmo-ggsn)
BENCH_PACKAGES=(dpdk-dev osmo-sgsn python3-matplotlib redis-server)
DEB_PACKAGES=(build-essential debhelper)
IMAGE_PACKAGES=(mmdebstrap e2fsprogs fdisk qemu-utils)
STP_PACKAGES=(osmo-stp qemu-system-x86 busybox-static cpio tshark)
LINT_PACKAGES=(clang clang-format clang-tidy shellcheck flake8 mypy)
TEST_PACKAGES=(
  clang lld libclang-rt-dev libgtest-dev libgmock-dev librapidcheck-dev
  "${S4_PEER_PACKAGES[@]}" python3-pytest python3-pytest-xdist python3-scapy
  tshark iputils-ping mount util-linux libfaketime libosmogsm18 osmo-hlr osmo-pcu osmo-sgsn
  bash-completion bind9-utils chromium man-db prometheus python3-yaml redis-server systemd
)

install_missing() {
  if ! command -v dpkg-query >/dev/null; then
    echo "Not a Debian system; assuming that the equivalents are installed: $*" >&2
    return
  fi
  local package missing=() as_root=()
  for package in "$@"; do
    [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] ||
      missing+=("$package")
  done
  ((${#missing[@]})) || return 0
  echo "Installing ${missing[*]}" >&2
  ((EUID == 0)) || as_root=(sudo)
  "${as_root[@]}" apt-get update -qq >&2
  # SYSTEMD_OFFLINE keeps the test peers' packages from starting their services.
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive SYSTEMD_OFFLINE=1 \
    apt-get install -y -qq --no-install-recommends "${missing[@]}" >&2
}
