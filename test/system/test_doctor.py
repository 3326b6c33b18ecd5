"""flexgsn doctor, on a made-up sysfs."""

import json
import os
import subprocess

import pytest
from helpers import relay_config

NIC, OTHER = "0000:99:00.0", "0000:99:00.1"
CORE = max(os.sched_getaffinity(0))
DEVICE, CPU = f"bus/pci/devices/{NIC}", f"devices/system/cpu/cpu{CORE}"
PAGES = ["kernel/mm/hugepages/hugepages-2048kB",
         "devices/system/node/node0/hugepages/hugepages-2048kB"]
SOUND = {f"{DEVICE}/numa_node": 0, f"{DEVICE}/driver": "vfio-pci",
         f"{DEVICE}/iommu_group/type": "DMA", "devices/system/cpu/isolated": CORE,
         "cpuinfo": "vendor_id : GenuineIntel\nflags : aes constant_tsc",
         **{f"{folder}/{name}_hugepages": 512 for folder in PAGES for name in ("nr", "free")}}


@pytest.fixture
def doctor(flexgsn, configure, tmp_path):
    """What is not ok, on a sound machine with changes. None takes a file away."""
    def run(changes, text=relay_config(device=NIC, node=f'workers = [{CORE}]\nsimd = "baseline"')):
        for name, content in {**SOUND, **changes}.items():
            path = tmp_path / "sys" / name
            if content is not None and not os.path.lexists(path):
                path.parent.mkdir(parents=True, exist_ok=True)
                (path.symlink_to if path.name == "driver" else path.write_text)(str(content))
        script = 'mount --bind sys/cpuinfo /proc/cpuinfo && mount --bind sys /sys && exec "$@"'
        result = flexgsn("doctor", "--json", "-c", configure(text), cwd=tmp_path,
                         prefix=["unshare", "--mount", "sh", "-c", script, "sh"])
        report = json.loads(result.stdout)
        assert result.returncode == (report["faults"] != 0)
        return [each for each in report["checks"] if each["verdict"] != "ok"]
    return run


def test_sound_machine_has_no_finding(doctor):
    assert doctor({}) == []


@pytest.mark.parametrize("changes, topic, verdict, command", [
    ({f"{DEVICE}/driver": "ixgbe"}, "nic", "fault", f"--bind=vfio-pci {NIC}"),
    ({name: None for name in SOUND if NIC in name}, "nic", "fault", "--status-dev net"),
    ({f"{DEVICE}/iommu_group/type": None}, "iommu", "fault", "intel_iommu=on"),
    ({f"{DEVICE}/iommu_group/type": None, "cpuinfo": "flags : constant_tsc hypervisor"},
     "iommu", "fault", "--bind=uio_pci_generic"),
    ({f"{DEVICE}/iommu_group/devices/{OTHER}/driver": "ixgbe"}, "iommu", "fault", OTHER),
    ({f"{DEVICE}/iommu_group/name": "vfio-noiommu",
      "module/vfio/parameters/enable_unsafe_noiommu_mode": "Y"}, "iommu", "warning", ""),
    ({f"{folder}/free_hugepages": 1 for folder in PAGES}, "hugepages", "fault", "/node0/"),
    ({f"{PAGES[1]}/free_hugepages": 1}, "numa", "warning", "/node0/"),
    ({"kernel/mm/transparent_hugepage/enabled": "[never]"}, "hugepages", "warning", "madvise"),
    ({"devices/system/cpu/isolated": "700"}, "cores", "warning", f"isolcpus={CORE},700 "),
    ({f"{CPU}/cpufreq/scaling_governor": "powersave"}, "cores", "warning", "echo performance"),
    ({"cpuinfo": "flags : aes"}, "cpu", "warning", "")])
def test_each_lack_is_one_finding_with_its_command(doctor, changes, topic, verdict, command):
    finding, = doctor(changes)
    assert (finding["topic"], finding["verdict"]) == (topic, verdict)
    assert command in (finding["command"] or "")


def test_nic_on_another_node_is_a_warning(doctor):
    assert "is on node 1" in doctor({f"{DEVICE}/numa_node": 1})[0]["finding"]


def test_hugepage_command_adds_enough(doctor, tmp_path):
    finding, = doctor({f"{folder}/free_hugepages": 0 for folder in PAGES})
    needed = int(finding["finding"].split()[-4])
    assert 0 <= 2 * (int(finding["command"].split()[1]) - 512) - needed <= 2


def test_command_mends_a_missing_interface_whatever_its_name(doctor, tmp_path):
    text = relay_config(device="net_af_packet0,iface=a';>x$(y)", node='simd = "baseline"')
    finding, = doctor({}, text)
    subprocess.run(["sh", "-c", finding["command"]], check=True, cwd=tmp_path)
    assert doctor({}, text) == [] and not (tmp_path / "x").exists()
