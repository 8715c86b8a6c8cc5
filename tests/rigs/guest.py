"""Debian's kernel and bluetoothd under QEMU, with no network. Its Bluetooth adapter is a controller on the Air."""

import json
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from bumble import hci
from bumble.controller import Controller
from bumble.transport import open_transport

from support import COMMAND, ROOT, need

GUEST = ROOT / ".cache/guest"
# Nothing loads modules on demand here, and the random generator's self-test needs the hashes first.
MODULES = "virtio_pci 9pnet_virtio 9p sha3_generic sha512_generic ctr jitterentropy_rng drbg cmac ecb algif_hash algif_skcipher hci_uart"

INIT = """#!/busybox sh
/busybox mkdir -p /bin /new
/busybox --install -s /bin
for module in /modules/*; do insmod "$module"; done
mount -t tmpfs tmpfs /new
cd /new
mkdir -p proc sys dev tmp etc run/dbus var/lib/bluetooth
for name in bin sbin lib lib64; do ln -s usr/$name $name; done
ln -s /run var/run
mount -t proc proc proc; mount -t sysfs sysfs sys; mount -t devtmpfs dev dev
{mounts}
echo root:x:0:0::/:/bin/sh >etc/passwd; echo root:x:0: >etc/group
echo 0123456789abcdef0123456789abcdef >etc/machine-id
cp /busybox /bus.conf /job .
chroot . /bin/sh /job
poweroff -f
"""
BUS = """<busconfig><type>system</type><listen>unix:path=/run/dbus/system_bus_socket</listen><auth>EXTERNAL</auth>
<policy context="default"><allow user="*"/><allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/>
</policy></busconfig>"""
JOB = """export PATH={guest}/usr/bin:/usr/bin PYTHONDONTWRITEBYTECODE=1
dbus-daemon --config-file=/bus.conf --fork
{guest}/usr/libexec/bluetooth/bluetoothd -n -f {guest}/etc/bluetooth/main.conf >/dev/null 2>&1 &
btattach -B /dev/ttyS1 -P h4 >/dev/null &
for _ in $(seq 60); do timeout 5 bluetoothctl show </dev/null | grep -q 'Powered: yes' && break; sleep 0.5; done
check() {{ "$@" --json >/tmp/out; echo "RESULT $? $(tr -d '\\n' </tmp/out)"; }}
{checks}
"""


def _initramfs(folder, shares, commands):
    root = folder / "root"
    (root / "modules").mkdir(parents=True)
    [version] = (path.name for path in (GUEST / "lib/modules").iterdir())
    probe = [need("modprobe", "kmod"), "-d", GUEST, "-S", version, "--show-depends", "-a", *MODULES.split()]
    lines = subprocess.check_output(probe, text=True).splitlines()
    for number, module in enumerate(
        dict.fromkeys(line.split()[1] for line in lines if line.startswith("insmod"))
    ):
        shutil.copy(module, root / f"modules/{number:02}.ko")
    shutil.copy(need("busybox", "busybox-static"), root / "busybox")
    options = "trans=virtio,version=9p2000.L,ro,cache=loose,msize=512000"
    mounts = (
        f"mkdir -p '.{path}'; mount -t 9p -o {options} share{n} '.{path}'" for n, path in enumerate(shares)
    )
    (root / "init").write_text(INIT.format(mounts="\n".join(mounts)))
    (root / "init").chmod(0o755)
    (root / "bus.conf").write_text(BUS)
    checks = "\n".join(shlex.join(["check", *COMMAND, *arguments]) for arguments in commands)
    (root / "job").write_text(JOB.format(guest=shlex.quote(str(GUEST)), checks=checks))
    names = "\n".join(str(path.relative_to(root)) for path in sorted(root.rglob("*")))
    archive = subprocess.check_output(
        [need("cpio", "cpio"), "-o", "-H", "newc", "--quiet"], input=names.encode(), cwd=root
    )
    (folder / "initramfs").write_bytes(archive)
    return GUEST / f"boot/vmlinuz-{version}", folder / "initramfs"


def run_in_guest(air, commands):
    """Boot once, run devcheck with each list of arguments, and give the documents with their "exit"."""
    qemu = need("qemu-system-x86_64", "qemu-system-x86")
    need("dbus-daemon", "dbus-daemon")
    if not GUEST.is_dir():
        pytest.skip(
            "needs the Debian packages linux-image-amd64 and bluez, unpacked by tests/rigs/fetch-guest"
        )
    wanted = {Path("/usr"), ROOT, Path(sys.prefix), Path(sys.base_prefix)}
    shares = sorted(path for path in wanted if not wanted & set(path.parents))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        kernel, initramfs = _initramfs(folder, shares, commands)

        async def plug_in():
            transport = await open_transport(f"unix-server:{folder}/hci")
            adapter = Controller(
                "guest", host_source=transport.source, host_sink=transport.sink, link=air.link
            )
            adapter.le_features &= ~(hci.LeFeatureMask.LL_PRIVACY | hci.LeFeatureMask.LE_EXTENDED_ADVERTISING)
            return transport

        transport = air.call(plug_in())
        machine = (
            "-accel tcg -m 1024 -nic none -display none -vga none -monitor none -no-reboot -serial stdio"
        )
        command = [
            qemu,
            *machine.split(),
            "-serial",
            f"unix:{folder}/hci",
            "-kernel",
            kernel,
            "-initrd",
            initramfs,
        ]
        command += ["-append", "console=ttyS0 quiet loglevel=1 panic=-1 mitigations=off"]
        for n, path in enumerate(shares):
            command += [
                "-virtfs",
                f"local,path={path},mount_tag=share{n},security_model=none,readonly=on,multidevs=remap",
            ]
        console = subprocess.run(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, timeout=800, check=True
        ).stdout
        air.call(transport.close())
    results = [line.split(None, 2)[1:] for line in console.splitlines() if line.startswith(b"RESULT ")]
    assert len(results) == len(commands), console.decode(errors="replace")
    return [json.loads(document) | {"exit": int(code)} for code, document in results]
