"""Has an installed flexgsn, in a chroot, relay a request in a private namespace."""

import json
import shutil
import sys
from pathlib import Path

from lab import LabError, gtp, network
from lab.member import Member
from lab.node import Node

RELAY, MEMBER, GATEWAY, REQUESTER = "198.51.100.1", "198.51.100.11", "198.51.100.254", "203.0.113.5"


def relay_once(root: Path, prefix: str) -> int:
    """From the installed examples, which it copies the first time. Returns the restart counter."""
    inside = Path("/etc/flexgsn" if prefix == "/usr" else f"{prefix}/etc/flexgsn")
    folder = root / inside.relative_to("/")
    for name in ("relay.toml", "pool.toml"):
        if not (folder / name).exists():
            shutil.copy(f"{root}{prefix}/share/flexgsn/examples/{name}", folder)
    network.enter_private_namespace()
    network.add_bridge(f"{address}/24" for address in (MEMBER, GATEWAY, REQUESTER))
    network.plug_in("relay0")
    member = Member(MEMBER)
    enter = ('mount -t proc none "$0/proc" && mount --bind -o ro /sys "$0/sys" && '
             f'exec chroot "$0" "$1" run -c {inside}/relay.toml')
    with Node(folder / "relay.toml", Path(f"{prefix}/bin/flexgsn"),
              prefix=["unshare", "--mount", "sh", "-c", enter, str(root)]), \
            network.udp_socket(REQUESTER) as requester:
        request = gtp.request(gtp.V1.SGSN_CONTEXT_REQUEST, 1, "001-01-1-1", gtp.ptmsi(1), REQUESTER)
        requester.sendto(request.encode(), (RELAY, gtp.PORT))
        if requester.recvfrom(1500)[1][0] != MEMBER:
            raise LabError("the member has not answered")
        version = json.loads(
            network.run("chroot", str(root), f"{prefix}/bin/flexgsn", "ctl", "--json", "-s",
                        f"{inside}/relay.sock", "show", "version"))
    member.close()
    return int(version["gtp_addresses"][0]["restart_counter"])


if __name__ == "__main__":
    print(relay_once(Path(sys.argv[1]), sys.argv[2]))
