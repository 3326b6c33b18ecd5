"""Packs the image and its VNFD as an unsigned VNF package (ETSI GS NFV-SOL 004 2.6.1)."""

import argparse
import hashlib
import uuid
import zipfile
from datetime import datetime, timezone
from pathlib import Path
from string import Template

from lab import RELEASE_PROGRAM, ROOT, network

SOURCES = ROOT / "packaging" / "sol004"
IMAGE = "Files/images/flexgsn.qcow2"
TYPES_URL = "https://forge.etsi.org/rep/nfv/SOL001/raw/v2.6.1/"
TYPE_FILES = ("etsi_nfv_sol001_common_types.yaml", "etsi_nfv_sol001_vnfd_types.yaml")


def pack(image: Path, types: Path | None, out: Path) -> None:
    """ETSI's type files are packed if their folder is given, and else imported by URL."""
    version = network.run(str(RELEASE_PROGRAM), "--version").split()[1]
    with image.open("rb") as file:
        image_hash = hashlib.file_digest(file, "sha256").hexdigest()
    descriptor = Template((SOURCES / "Definitions" / "flexgsn.yaml").read_text()).substitute(
        version=version, hash=image_hash, size=image.stat().st_size,
        types="" if types else TYPES_URL, id=uuid.uuid5(uuid.NAMESPACE_OID, image_hash))
    files = {"TOSCA-Metadata/TOSCA.meta": (SOURCES / "TOSCA-Metadata" / "TOSCA.meta").read_bytes(),
             "Definitions/flexgsn.yaml": descriptor.encode(),
             "Files/ChangeLog.txt": f"flexgsn {version}\n".encode(),
             "Files/Licenses/LICENSE": (ROOT / "LICENSE").read_bytes(),
             "Files/user-data": (ROOT / "packaging" / "image" / "user-data").read_bytes()}
    if types:
        files |= {f"Definitions/{name}": (types / name).read_bytes() for name in TYPE_FILES}
    hashes = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    manifest = (
        "metadata:\nvnf_provider_id: flexgsn\nvnf_product_name: flexgsn\n"
        f"vnf_release_date_time: {datetime.now(timezone.utc).isoformat(timespec='seconds')}\n"
        f"vnf_package_version: {version}\n")
    for name, digest in (hashes | {IMAGE: image_hash}).items():
        manifest += f"\nSource: {name}\nAlgorithm: SHA-256\nHash: {digest}\n"
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in (files | {"flexgsn.mf": manifest.encode()}).items():
            archive.writestr(name, content)
        archive.write(image, IMAGE, zipfile.ZIP_STORED)


def main() -> None:
    """Prints the package's path."""
    parser = argparse.ArgumentParser(prog="scripts/sol004", description=__doc__)
    parser.add_argument("--image", type=Path, default=ROOT / "build" / "image" / "flexgsn.qcow2",
                        help="(that of scripts/image); the package is written beside it")
    parser.add_argument("--types", type=Path, metavar="FOLDER",
                        help="with ETSI's two SOL 001 type files, to pack them too")
    options = parser.parse_args()
    out = options.image.with_suffix(".csar")
    try:
        pack(options.image, options.types, out)
    except OSError as error:
        parser.exit(1, f"sol004: {error.filename}: {error.strerror}\n")
    print(out)


if __name__ == "__main__":
    main()
