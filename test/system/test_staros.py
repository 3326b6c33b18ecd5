"""flexgsn import-staros."""

import gzip
import re
import tomllib

import pytest
from helpers import DATA

SAVED = (DATA / "staros.cfg").read_text()
SERVICE = "gprs-service g\nplmn id mcc 001 mnc 01\nnri length 6 nri-value 1 null-nri-value 0\n"
FILLED = {"device": '"net_null0,no-rx=1"', "addresses": '["198.51.100.11/24", "2001:db8::11/64"]',
          "gb": '"198.51.100.11:23000"', "allow": '"0.0.0.0/1"', "hlr": '"gsup://127.0.0.1:4222"',
          "link": '[{ name = "stp", local = "127.0.0.1", remote = "127.0.0.2:2905" }]'}


@pytest.fixture
def convert(flexgsn, tmp_path):
    def run(content, *options):
        (tmp_path / "sgsn.cfg").write_bytes(content.encode() if type(content) is str else content)
        return flexgsn("import-staros", "sgsn.cfg", *options, cwd=tmp_path)
    return run


def address(words, host, interface="gn"):
    return f"sgsn-address {words} prefer local address ipv4 192.0.2.{host} interface {interface}\n"


def members_in(result):
    return {each.pop("name"): each for each in tomllib.loads(result.stdout)["member"]}


def test_every_pooling_command_is_carried_over_or_listed(convert):
    result = convert(SAVED)
    config, members = tomllib.loads(result.stdout), members_in(result)
    assert config["pool"] == [
        {"name": "gprs-north", "nri_length": 6, "null_nri": 0, "routing_areas": ["001-01-1-1"]},
        {"name": "umts-north", "nri_length": 5, "null_nri": 31, "routing_areas": ["001-01-21-2"]}]
    assert members == {
        "sgsn-north-1": {"pools": ["gprs-north", "umts-north"], "gb": "FILL IN",
                         "nri": {"gprs-north": [1, 8], "umts-north": [3]},
                         "non_broadcast_rai": "001-01-32001-1", "routing_areas": ["001-01-9-1"],
                         "gn": ["198.51.100.11"], "s16": ["198.51.100.11"]},
        "sgsn-2": {"pools": ["gprs-north"], "nri": [2], "non_broadcast_rai": "001-01-32002-1",
                   "gn": ["198.51.100.12"], "s16": ["198.51.100.22"]},
        "sgsn-4": {"pools": ["gprs-north", "umts-north"], "nri": [4], "gn": ["198.51.100.14"]},
        "peer-lac-800": {"routing_areas": ["001-01-800-8"], "s16": ["2001:db8::8"]}}
    assert config["relay"] == {"listen": ["198.51.100.11"], "allow": "FILL IN",
                               "hop_counter": {"gn": 3, "s16": 5}}
    assert config["sgsn"]["bss"] == [{"nsei": 1001, "pooled": True},
                                     {"nsei": 1002, "pooled": False}]
    assert config["sgsn"]["rnc"] == [
        {"id": number, "point_code": "FILL IN", "pooled": True} for number in (21, 22)]
    assert config["sgsn"]["peer"] == [
        {"rai": "001-01-700-7", "gn": ["203.0.113.7"], "prefer": "fallback-for-dns"},
        {"rnc_id": 77, "gn": ["203.0.113.77"], "prefer": "local"}]
    assert [line.split(": ")[:2] for line in result.stderr.splitlines()] == [
        ["sgsn.cfg:43", "pool-area north"], ["sgsn.cfg:46", "operator-policy default"]]


@pytest.mark.parametrize("commands, ciphers, remarks", [
    ([], None, []),
    (["priority 2 gea0", "priority 1 GEA3"], ["gea3", "gea0"], []),
    (["priority 1 gea3", "negotiation-failure-action use-gea0"], ["gea3", "gea0"], []),
    (["negotiation-failure-action use-gea0"], ["gea4", "gea3", "gea0"], []),
    (["priority 1 gea2", "priority 2 gea0"], ["gea3", "gea0"], ["gea3 takes its place"]),
    (["priority 1 aes", "negotiation-failure-action reject 14"], None, ["none of", "cause 17"])])
def test_ciphers_are_carried_over_in_their_order(convert, commands, ciphers, remarks):
    result = convert(SERVICE + "".join(f"ciphering-algorithm {each}\n" for each in commands))
    assert tomllib.loads(result.stdout)["sgsn"].get("ciphers") == ciphers
    lines = result.stderr.splitlines()
    assert len(lines) == len(remarks) and all(map(str.__contains__, lines, remarks))


def test_ciphers_that_are_undone_differ_or_are_of_iu_are_not_taken_in_silence(convert):
    result = convert(SERVICE + """ciphering-algorithm priority 1 gea0
ciphering-algorithm priority 2 gea3
no ciphering-algorithm priority 1
call-control-profile visitors
ciphering-algorithm-gprs priority 1 gea0
encryption-algorithm-umts uea1 then-uea0
""")
    assert tomllib.loads(result.stdout)["sgsn"]["ciphers"] == ["gea3"]
    assert [line.split(": ")[0] for line in result.stderr.splitlines()] == [
        "sgsn.cfg:8", "sgsn.cfg:9"]


def test_check_points_at_each_gap_and_the_filled_file_runs(convert, flexgsn, configure, start):
    text = convert(SAVED).stdout
    gaps = {str(number) for number, line in enumerate(text.splitlines(), 1)
            if re.match(r'\w+ = "FILL IN"', line)}
    faults = flexgsn("check", "-c", configure(text)).stderr
    assert gaps <= set(re.findall(r"toml:(\d+): error", faults)) and len(gaps) == 10
    point_codes = iter(range(1, 4))
    filled = re.sub(r'(?m)^(\w+) = "FILL IN"',
                    lambda gap: f"{gap[1]} = {FILLED.get(gap[1]) or next(point_codes)}", text)
    verdicts = flexgsn.json("explain", "-c", start(filled).config, "--rai", "001-01-32002-1",
                            "--ptmsi", "c0001234")
    assert {each["member"] for each in verdicts} == {"sgsn-2"}


def as_terminal_log(text):
    lines = [f"[2027-01-31 02:30:{number % 60:02}.123] {line}" for number, line in enumerate(
        ["[local]sgsn# show configuration | more", *text.splitlines(), "[local]sgsn# "])]
    lines[10] = "\x1b[7m--More--\x1b[m" + "\b \b" * 8 + lines[10]
    return "=~=~= PuTTY log =~=~=\r\n" + "\r\n".join(lines)


def as_typed(text):
    return "".join(f"[gb]sgsn(config-typed)# x\b \b{line.strip().lstrip('#')}\n"
                   for line in text.splitlines())


@pytest.mark.parametrize("save", [
    lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    lambda text: "\ufeffSGSN north\n\n" + text.replace("  ", "\t").replace("\n", " \n\n"),
    lambda text: re.sub("nri|pool|sgsn-address|lac ", lambda word: word[0].upper(), text),
    lambda text: text.replace("call-control-profile home\n    s", "call-control profile home\n s")
    .replace(" non-broadcast-lac", " non\n broadcast-lac").replace(" prefer", "\n prefer"),
    lambda text: text.replace("ip pool", "description München\nip pool").encode("cp1252"),
    lambda text: re.sub("(.{80})(?=.)", "\\1\n", text),
    lambda text: re.sub("(?m)^", "Jan  2 10:11:12 ", text),
    lambda text: as_typed(text.replace("egtp-service", "egtp-serv").replace("-sgsn\n", "\n", 1)),
    lambda text: text.replace("config\n", """context old\nsgtp-service old\npool hop-counter 9
        no context old\ngprs-service old\npeer-nsei 9\nno gprs-service old\ncall-control-profile old
        sgsn-address nri 9 address ipv4 192.0.2.9\nno call-control-profile old\n""", 1),
    lambda text: text + text, as_terminal_log, as_typed])
def test_file_as_people_save_it_gives_the_same(convert, save):
    assert convert(save(SAVED)).stdout == convert(SAVED).stdout


def test_log_keeps_what_staros_took_and_not_what_was_undone_or_refused(convert):
    prompt = "[gb]sgsn(config-gprs-service)# "
    result = convert(f"{prompt}nri length 4 nri-value 1\n{prompt}default nri\n"
                     f"{prompt}nri length 6 nri-value 2\n{prompt}nri length 6 nri-value 9\n"
                     "Sunday January 31 02:30:00 UTC 2027\n"
                     f"Failure: NRI is in use\n{prompt}peer-nsei 5 pooled\n"
                     f"{prompt}no peer-nsei 5 pooled\n{prompt}nri ?\n{prompt}end\n"
                     + address("nri 3", 3) + address("nri 4", 4) + "no sgsn-address nri 3\n")
    assert {name: each["nri"] for name, each in members_in(result).items()} == {
        "this-sgsn": [2], "sgsn-4": [4]}
    assert tomllib.loads(result.stdout)["sgsn"]["bss"] == [{"nsei": 5, "pooled": False}]
    assert result.stderr == "sgsn.cfg:4: nri length 6 nri-value 9: StarOS refused it\n"


def test_area_whose_nris_clash_is_another_pool(convert):
    result = convert(SERVICE + address("rac 1 lac 1 nri 2", 2) + address("rac 1 lac 2 nri 2", 2)
                     + address("rac 1 lac 3 nri 2", 9) + address("rac 1 lac 3 nri 1", 8))
    assert [(each["nri_length"], each["routing_areas"]) for each in tomllib.loads(result.stdout)[
        "pool"]] == [(6, ["001-01-1-1", "001-01-2-1"]), ("FILL IN", ["001-01-3-1"])]
    assert "taken for one of pool neighbour" in result.stderr
    assert [each["pools"] for each in members_in(result).values()] == [
        ["g"], ["g"], ["neighbour"], ["neighbour"]]


@pytest.mark.parametrize("line, reason", [
    ("nri length 6 nri-value 64", 'nri-value takes 0 to 63, not "64"'),
    ("nri length 11", "nri length takes 0 to 10"),
    ("pool hop-counter 4", "does not stand in a service that takes it"),
    (address("nri 64", 2), "NRI 64 is too wide"),
    (address("rac 1", 2), "needs both lac and rac"),
    (address("nri 2", 256), "is not a host's IP address"),
    (address("rnc_id 2", 2, "s16"), "on S16 this version has static entries only"),
    (address("nri 2 bogus\x9b", 2), r'"bogus\xc2\x9b" is not understood'),
    ("sgsn offload gprs-service g connecting", "give it to flexgsn ctl")])
def test_line_that_cannot_be_carried_over_is_listed_and_changes_nothing(convert, line, reason):
    result = convert(SERVICE + line)
    assert result.stdout == convert(SERVICE).stdout
    assert result.stderr.startswith("sgsn.cfg:4: ") and reason in result.stderr


def test_missing_network_is_marked_or_taken_from_the_option(convert):
    text = address("rac 1 lac 7", 7)
    assert 'rai = "MCC-MNC-7-1"' in convert(text).stdout
    assert 'rai = "310-410-7-1"' in convert(text, "--plmn", "310-410").stdout
    assert convert(SAVED, "--plmn", "310-410").stdout == convert(SAVED).stdout


@pytest.mark.parametrize("content, cause", [
    ("config\n  context local\n  #exit\nend\n", "no pool settings"),
    (gzip.compress(SAVED.encode(), mtime=0), "it is not text"),
    (SAVED + "system hostname other", "sgsn.cfg:59: a second node")],
    ids=["none", "gzip", "two"])
def test_file_that_is_not_one_sgsns_is_refused(convert, content, cause):
    result = convert(content)
    assert (result.returncode, result.stdout) == (1, "") and cause in result.stderr
