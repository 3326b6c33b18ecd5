"""The benchmark's load, with what comes of it judged; and what only matters under load."""

import json
import subprocess
from collections import defaultdict

import pytest
from helpers import NODE_MAC, RELAY, REQUESTER, eventually, nonzero, relay_config, request, small
from lab import network
from lab.capture import Recorder, frames_in, ip_packets_in, write_pcap
from lab.sim import SIMULATOR, Sim
from scapy.layers.inet import IP, UDP
from scapy.layers.l2 import Dot1Q, Ether
from tshark import assert_sound, fields

LEVELS = ["baseline", "avx2", "avx512"]
NODE, BSS, MEMBERS, GGSN = (f"198.51.100.{host}" for host in (2, 21, 11, 50))
ON_THE_VETH = f"""
pool = [{{ name = "p", nri_length = 6, routing_areas = "001-01-1-1" }}]
interface = [{{ name = "gb", device = "net_af_packet0,iface=near", addresses = "{NODE}/24" }}]
"""
PROXY = ON_THE_VETH + f"""
proxy = [{{ name = "proxy", nsei = 101 }}]
member = [{{ name = "a", pools = "p", nri = 1, gb = "{MEMBERS}:23100" }},
          {{ name = "b", pools = "p", nri = 2, gb = "{MEMBERS}:23101" }}]
[gb_proxy]
proxy = "proxy"
bss_side = "{NODE}:23000"
sgsn_side = "{NODE}:23001"
allow = "{BSS}/32"
"""
MEMBER = ON_THE_VETH + f"""
member = [{{ name = "m", pools = "p", nri = 1, gn = "{NODE}", gb = "{NODE}:23000" }}]
[sgsn]
member = "m"
accept_all = true
allow = "198.51.100.0/24"
apn = [{{ name = "*", ggsn = "{GGSN}" }}]
"""
FAR = {"device": "net_af_packet0,iface=far", "bss": f"{BSS}:23000", "to": f"{NODE}:23000"}
ROUTES = 'neighbours = { %s }' % ", ".join(
    f'"198.51.100.{host}" = "02:00:00:00:00:{host}"' for host in (11, 12, 22))


@pytest.fixture
def veth():
    network.add_veth("near", "far")
    network.run("ip", "link", "set", "near", "address", NODE_MAC)


def sim(*arguments):
    return subprocess.run([SIMULATOR, *map(str, arguments)], capture_output=True, text=True)


def make_capture(config, kind, *options):
    path = config.with_name(f"{kind}.pcap")
    result = sim("capture", "-c", config, kind, path, *options)
    assert result.returncode == 0, result.stderr
    return path


def play(mobiles, capture, count):
    """Sends the first frames of a capture, and returns a file of what the node sends meanwhile."""
    recorder = Recorder("far")
    outcome = mobiles.ask(f"send {capture} 500 {2 * count}")
    path = capture.with_name(f"of-{capture.name}")
    write_pcap(path, [each for each in recorder.stop() if each[1][6:12].hex(":") == NODE_MAC])
    assert outcome["received"] == outcome["sent"] > 0.9 * count, outcome
    return path, outcome["sent"]


def assert_right_fcs(capture, count):
    detail = subprocess.run(["tshark", "-r", capture, "-d", "udp.port==23000-23999,gprs-ns", "-O",
                             "llcgprs"], capture_output=True, text=True, check=True).stdout
    verdicts = [line for line in detail.splitlines() if line.strip().startswith("FCS:")]
    assert len(verdicts) == count and all("(correct)" in line for line in verdicts), verdicts[:3]


@pytest.mark.parametrize("address", [RELAY, "2001:db8::1"])
def test_generated_requests_are_sound_and_all_relayed(flexgsn, configure, tmp_path, address):
    member = ('[[member]]\nname = "six"\npools = "north"\nnri = 6\ngn = "2001:db8::13"\n'
              's16 = "2001:db8::13"')
    config = configure(relay_config(more=member).replace(
        f'listen = ["{RELAY}", "2001:db8::1"]', f'listen = "{address}"'))
    capture = make_capture(config, "relay", "--frames=600")
    assert_sound(capture)
    rows = fields(capture, "gtp.message", "gtpv2.message_type", "ip.src", "ipv6.src")
    assert len({row[:2] for row in rows}) == 5 and len({row[2:] for row in rows}) > 100
    assert flexgsn.json("replay", "-c", config, capture, tmp_path / "out.pcap")["relayed"] == 600


def test_each_simd_level_relays_bursts_as_replay_does_one_by_one(flexgsn, configure, start,
                                                                 tmp_path):
    config = configure(relay_config(interface=ROUTES))
    capture = make_capture(config, "relay", "--frames=1500")
    flexgsn.json("replay", "-c", config, capture, tmp_path / "expected.pcap")
    expected = ip_packets_in(tmp_path / "expected.pcap")
    for level in LEVELS:
        out = tmp_path / f"{level}.pcap"
        node = start(relay_config(node=f'simd = "{level}"', interface=ROUTES,
                                  device=f"net_pcap0,rx_pcap={capture},tx_pcap={out}"), level)
        eventually(lambda: node.show("counters")["relayed"] == 1500)
        assert LEVELS.index(node.show("version")["simd"]) <= LEVELS.index(level)
        assert node.stop() == 0
        assert ip_packets_in(out) == expected and len(expected) == 1500
    assert_sound(out)


def test_frame_like_the_last_is_still_checked_in_every_field(start, cable):
    node = start(relay_config(interface=ROUTES + "\nvlan = 7"))

    def frame(mac=NODE_MAC, vlan=7, udp={}, **ip):
        return (Ether(src="02:00:00:00:00:fe", dst=mac) / Dot1Q(vlan=vlan)
                / IP(**{"src": REQUESTER, "dst": RELAY, **ip})
                / UDP(**{"sport": 4000, "dport": 2123, **udp}) / request())
    faulty = {"not_our_mac": frame(mac="02:00:00:00:01:01"), "unknown_vlan": frame(vlan=263),
              "ip_checksum": frame(chksum=1), "udp_checksum": frame(udp={"chksum": 1}),
              "ip_bad_source": frame(src="224.0.0.1"), "udp_malformed": frame(udp={"sport": 0}),
              "not_our_address": frame(dst="198.51.100.3"), "ip_truncated": frame(len=400),
              "udp_port_closed": frame(udp={"dport": 2124}), "unknown_protocol": frame(proto=6),
              "ip_malformed": frame(version=5)}
    for each in faulty.values():
        for sent in (frame(), each):
            cable.socket.send(bytes(sent))
    eventually(lambda: node.show("counters")["dropped"] == len(faulty))
    counters = node.show("counters")
    assert nonzero(counters["drops"]) == dict.fromkeys(faulty, 1)
    assert counters["relayed"] == len(faulty)


def uplink_in(capture):
    return fields(capture, "gsm_a.rr.tlli", "llcgprs.nu", "udp.dstport",
                  where="bssgp.pdu_type == 1")


@pytest.mark.threads
@pytest.mark.parametrize("workers, spread", [(1, True), (2, True), (2, False)])
def test_one_gb_link_is_spread_and_each_mobile_stays_in_order(start, veth, workers, spread):
    node = start(small(f"node.workers = {workers}\n{PROXY}spread = {str(spread).lower()}"))
    capture = make_capture(node.config, "gb-uplink", f"--bss={BSS}:23000", "--cells=3",
                           "--frames=400")
    # Twenty mobiles share the frames. The UDP checksum is left out, and the FCS covers no TLLI.
    frames = frames_in(capture)
    write_pcap(capture, [(0, frame[:40] + b"\0\0" + frame[42:47] + frames[place % 20][47:51]
                          + frame[51:] if place >= 20 else frame)
                         for place, frame in enumerate(frames)])
    with Sim("bss", **FAR, cells=3, sgsn=f"{MEMBERS}:23100", sgsns=2) as stations:
        node.wait_for_members(2)
        before = node.show("workers")
        output, count = play(stations, capture, len(frames))
    assert_sound(output)
    assert_right_fcs(output, count)
    by_mobile = [defaultdict(list), defaultdict(list)]
    for orders, rows in zip(by_mobile, (uplink_in(capture)[:count], uplink_in(output))):
        for tlli, sequence, _ in rows:
            orders[tlli].append(sequence)
    assert by_mobile[0] == by_mobile[1] and len(by_mobile[0]) == 20
    assert all(int(port) == 23099 + (int(tlli, 0) >> 18 & 63)
               for tlli, _, port in uplink_in(output))
    busy = [now["tx_packets"] - was["tx_packets"] > 50
            for was, now in zip(before, node.show("workers"))]
    assert sum(busy) == (workers if spread else 1)


@pytest.mark.threads
@pytest.mark.parametrize("workers, level", [(1, "baseline"), (2, "avx2"), (3, "avx512")])
def test_looped_user_data_passes_both_ways(start, veth, tmp_path, workers, level):
    node = start(small(f'node = {{ workers = {workers}, simd = "{level}" }}\n{MEMBER}'))
    up, down = tmp_path / "up.pcap", tmp_path / "down.pcap"
    with Sim("bss", **FAR, ggsn=GGSN, mobiles=60, cells=4, unlimited=True) as mobiles:
        for step in ("attach", "activate", "negotiate"):
            mobiles.do(step)
        assert mobiles.ask(f"capture uplink {up} 500")["frames"] == 120
        assert mobiles.ask(f"capture downlink {down} 500")["frames"] == 120
        (to_ggsn, sent_up), (to_bss, sent_down) = play(mobiles, up, 300), play(mobiles, down, 300)
    for capture in (up, down, to_ggsn, to_bss):
        assert_sound(capture)
    tunnels = fields(to_ggsn, "gtp.teid", "ip.src", "ip.len", "icmp.checksum.status", where="icmp")
    assert len(tunnels) == sent_up and len(set(tunnels)) == 60
    assert all(int(teid, 0) == int(source.split(".")[-1]) and size.endswith(",500") and good == "1"
               for teid, source, size, good in tunnels)
    assert_right_fcs(to_bss, sent_down)
    assert len(set(fields(to_bss, "gsm_a.rr.tlli", "ip.dst", where="icmp"))) == 60
    counters = node.show("counters")
    assert counters["dropped"] == 0 and counters["events"]["user_packets_handed_over"] == 0
    assert (counters["events"]["frames_spread"] > 100) == (workers > 1)
    assert node.show("devices")[0]["gtp_u_steering"] == ("software" if workers > 1 else None)


def test_seed_repeats_the_identities_and_needs_accept_all(flexgsn, configure, start, veth):
    def identities(text):
        node = start(small(text), "member")
        with Sim("bss", **FAR, ggsn=GGSN, mobiles=8) as mobiles:
            mobiles.do("attach"), mobiles.do("activate")
        rows = node.show("subscribers full all")
        assert node.stop() == 0
        return [(row["ptmsi"], row["pdp_contexts"][0]["teid"]) for row in rows]
    assert identities(MEMBER + "seed = 1") == identities(MEMBER + "seed = 1") != identities(MEMBER)
    text = MEMBER.replace("accept_all = true", 'hlr = "gsup://127.0.0.1:4222"\nseed = 1')
    assert 'remove "seed"' in flexgsn("check", "-c", configure(text)).stderr


def test_storm_sheds_attach_requests_alone_and_all_get_in_later(start):
    node = start(small(MEMBER.replace("net_af_packet0,iface=near",
                                      "net_memif0,role=server,socket=storm")))
    with Sim("bss", **{**FAR, "device": "net_memif0,role=client,socket=storm,rsize=12"},
             mobiles=4000, window=4000, patience=2000) as mobiles:
        outcome = mobiles.ask("attach")
        assert outcome["succeeded"] >= 2000 and outcome["disturbances"] == 0
        eventually(lambda: node.show("subscribers summary")["attached"] >= outcome["succeeded"])
    drops = nonzero(node.show("counters")["drops"])
    assert drops["attach_shed"] > 0, drops


def test_udp_echo_is_off_unless_asked_for_and_only_for_peers(start, cable):
    text = relay_config(interface='neighbours = { "198.51.100.254" = "02:00:00:00:00:fe" }')
    node = start(text)

    def probe(source=REQUESTER, port=50000):
        cable.send(IP(src=source, dst=RELAY) / UDP(sport=port, dport=7) / request())
    probe()
    eventually(lambda: node.show("counters")["drops"]["udp_port_closed"] == 1)
    node.config.write_text(text.replace("[node]", "[node]\nudp_echo = true"))
    node.ask("reload")
    probe(source="192.0.2.1"), probe(port=7), probe()
    answer = cable.expect(lambda frame: UDP in frame and frame[UDP].sport == 7)
    assert (answer[IP].dst, answer[UDP].dport) == (REQUESTER, 50000)
    assert bytes(answer[UDP].payload) == request()
    assert node.show("counters")["drops"]["source_not_allowed"] == 2


def test_cycles_are_shown_for_the_stages_that_work_and_idle_polling_is_left_out(configure, start):
    capture = make_capture(configure(relay_config(interface=ROUTES)), "relay", "--frames=200")
    idle = start(relay_config(device="net_null0,no-rx=1"), "idle")
    node = start(relay_config(interface=ROUTES,
                              device=f"net_pcap0,rx_pcap={capture},infinite_rx=1"))
    eventually(lambda: "a worker is behind" in node.log())
    eventually(lambda: node.show("workers")[0]["busy_seconds"] > 0.5)
    assert idle.show("workers")[0]["busy_seconds"] < 0.25 and "behind" not in idle.log()
    cycles = node.ask("clear cycles")
    stages = {each["stage"]: each for each in cycles["stages"]}
    assert {name for name, each in stages.items() if each["sampled_packets"] > 100} == {
        "receive", "ip_input", "gtp_control", "egress", "transmit", "other"}
    assert sum(each["percent"] for each in stages.values()) == pytest.approx(100, abs=1)
    assert stages["receive"]["sampled_packets"] < node.show("interfaces")[0]["rx_packets"] / 20
    idle.ask("clear cycles")
    assert [each["sampled_packets"] for each in idle.show("cycles")["stages"]] == [0] * len(stages)
    assert [pool["pool"] for pool in node.show("buffers")] == ["net_pcap0", "spare"]


@pytest.mark.release_only
@pytest.mark.parametrize("arguments, message", [
    (["capture", "-c", "{config}", "gtp-u", "{out}"], "for GTP-U, see the steps of bss"),
    (["capture", "-c", "{config}", "gb-uplink", "{out}", "--bss=192.0.2.1:1"], "no [gb_proxy]"),
    (["load", "--device=net_null0,no-rx=1", "send {config} max 1"], "relay.toml"),
    (["load", "--device=net_null0,no-rx=1", "send {out} 0"], "whole numbers above 0"),
    (["load", "--device=net_null0,no-rx=1", "attach"], "this step needs mobiles"),
    (["load", "--device=net_nothing0"], "cannot open net_nothing0"),
])
def test_simulator_says_what_is_wrong(configure, tmp_path, arguments, message):
    config = configure(relay_config())
    result = sim(*(each.format(config=config, out=tmp_path / "out.pcap") for each in arguments))
    assert result.returncode in (1, 2) and message in result.stderr, result.stderr
    assert all("step" in json.loads(line) for line in result.stdout.splitlines())
