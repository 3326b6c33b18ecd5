"""Frames on a kernel interface, and pcap files."""

import errno
import socket
import struct
import threading
from pathlib import Path
from typing import Iterable

ETH_P_ALL = 3
SOL_PACKET = 263
PACKET_AUXDATA = 8
PACKET_IGNORE_OUTGOING = 23
AUXDATA = struct.Struct("=I12xHH")  # Status, VLAN tag and its type, of struct tpacket_auxdata.
SO_TIMESTAMP = 29
TIMEVAL = struct.Struct("@ll")
TP_STATUS_VLAN_VALID = 0x10
LINKTYPE_ETHERNET = 1
PCAP_MAGIC = 0xA1B2C3D4
SNAP_LENGTH = 65535

Record = tuple[float, bytes]


def write_pcap(path: Path, records: Iterable[Record], link_type: int = LINKTYPE_ETHERNET) -> None:
    """Writes frames, each with its time in seconds."""
    with path.open("wb") as file:
        file.write(struct.pack("<IHHiIII", PCAP_MAGIC, 2, 4, 0, 0, SNAP_LENGTH, link_type))
        for seconds, frame in records:
            whole, micro = divmod(round(seconds * 1e6), 1_000_000)
            file.write(struct.pack("<IIII", whole, micro, len(frame), len(frame)) + frame)


def frames_in(path: Path) -> list[bytes]:
    """Of a pcap file in this machine's byte order."""
    data, at, frames = path.read_bytes(), 24, []
    while at < len(data):
        size, = struct.unpack_from("=I", data, at + 8)
        frames.append(data[at + 16:at + 16 + size])
        at += 16 + size
    return frames


def ip_packets_in(path: Path) -> list[bytes]:
    """Those of IPv4 in untagged frames."""
    return [frame[14:] for frame in frames_in(path) if frame[12:14] == b"\x08\x00"]


def checksum(data: bytes) -> bytes:
    """RFC 1071."""
    pairs = int.from_bytes(data + b"\0" * (len(data) % 2), "big")
    return struct.pack("!H", 0xFFFF - pairs % 0xFFFF)


def as_on_a_wire(frame: bytes) -> bytes:
    """A loopback frame with its UDP checksum finished, which the kernel leaves to a NIC."""
    udp_at, checksum_at = 34, 40
    if frame[12:15] != b"\x08\x00\x45" or frame[23] != socket.IPPROTO_UDP:
        return frame
    return frame[:checksum_at] + checksum(frame[udp_at:]) + frame[checksum_at + 2:]


def packet_socket(interface: str) -> socket.socket:
    """A socket that sees, and can send, every frame on an interface."""
    opened = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
    opened.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
    opened.setsockopt(SOL_PACKET, PACKET_AUXDATA, 1)
    opened.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMP, 1)
    opened.bind((interface, ETH_P_ALL))
    return opened


def receive_record(opened: socket.socket) -> Record:
    """The next frame of a packet socket, with the VLAN tag that the kernel takes out put back.

    Its time is the kernel's, so that those of several interfaces can be put in order.
    """
    frame, ancillary, _, _ = opened.recvmsg(
        SNAP_LENGTH, socket.CMSG_SPACE(AUXDATA.size) + socket.CMSG_SPACE(TIMEVAL.size))
    by_level = {level: data for level, _, data in ancillary}
    whole, micro = TIMEVAL.unpack(by_level[socket.SOL_SOCKET])
    status, tag, tag_type = AUXDATA.unpack(by_level[SOL_PACKET])
    if status & TP_STATUS_VLAN_VALID:
        frame = frame[:12] + struct.pack("!HH", tag_type, tag) + frame[12:]
    return whole + micro / 1e6, frame


class Recorder:
    """Records both directions of an interface until it is stopped."""

    def __init__(self, interface: str) -> None:
        self._socket = packet_socket(interface)
        self._socket.settimeout(0.05)
        # There each frame would be seen twice, going out and coming in.
        self._loopback = interface == "lo"
        self._socket.setsockopt(SOL_PACKET, PACKET_IGNORE_OUTGOING, self._loopback)
        self._records: list[Record] = []
        self._stopping = False
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def _run(self) -> None:
        while True:
            try:
                seconds, frame = receive_record(self._socket)
                self._records.append((seconds, as_on_a_wire(frame) if self._loopback else frame))
            except TimeoutError:
                if self._stopping:
                    return
            except OSError as error:
                if error.errno != errno.ENETDOWN:
                    raise

    def stop(self) -> list[Record]:
        """Returns the frames, once the interface has fallen quiet."""
        self._stopping = True
        self._thread.join(timeout=5)
        self._socket.close()
        return self._records
