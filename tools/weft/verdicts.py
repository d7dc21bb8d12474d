"""Asserting on a serial log with FileCheck, and writing results as JUnit XML."""

import codecs
import re
import subprocess
from pathlib import Path
from typing import Optional
from xml.etree import ElementTree

from weft import quota
from weft.host import Failure
from weft.sdk import Sdk

STATUS_MISMATCH = 1
MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
TAP_LINE = re.compile(r"^(not )?ok \d+(?: - (.*))?$", re.MULTILINE)
NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def read_expectations(path: Path) -> str:
    """However an editor saved them."""
    try:
        data = path.read_bytes()
        text = data.decode(next((name for mark, name in MARKS if data.startswith(mark)), "utf-8"))
    except OSError as error:
        raise Failure(f"--check {path}: {error.strerror}") from error
    except UnicodeDecodeError as error:
        raise Failure(f"--check {path}: it is not valid {error.encoding}; save it as UTF-8") from error
    if "\0" in text:
        raise Failure(f"--check {path}: it looks like UTF-16 without a byte-order mark; save it as UTF-8")
    if not re.search(r"\bCHECK(-[A-Z0-9-]+)?(\{LITERAL\})?:", text):
        raise Failure(f"--check {path}: it has no CHECK: line")
    return re.sub(r"\r\n?", "\n", text)


def file_check(sdk: Sdk, expectations: str, log: bytes, folder: Path) -> Optional[str]:
    """Returns FileCheck's complaint, if it has one."""
    if quota.NOTICE in log:
        return f"weft: --check takes {quota.MOST_MIB} MiB of output at most\n"
    (folder / "expected").write_text(expectations, encoding="utf-8")
    result = subprocess.run(
        [sdk.file_check(), "expected"], input=log, cwd=folder, capture_output=True, check=False
    )
    return result.stderr.decode(errors="replace") if result.returncode != 0 else None


def write_junit(path: Path, name: str, log: bytes, failure: Optional[str], seconds: float) -> None:
    """A case for each TAP line of the log, and one for the run as a whole."""

    def clean(text: str) -> str:
        return NOT_IN_XML.sub("\ufffd", text)

    text = log.decode(errors="replace")
    cases = [(title or "unnamed", "not ok" if failed else None) for failed, title in TAP_LINE.findall(text)]
    cases.append((name, failure))
    suite = ElementTree.Element(
        "testsuite",
        name=clean(name),
        tests=str(len(cases)),
        time=f"{seconds:.3f}",
        failures=str(sum(problem is not None for _, problem in cases)),
    )
    for title, problem in cases:
        case = ElementTree.SubElement(suite, "testcase", classname=clean(name), name=clean(title))
        if problem is not None:
            ElementTree.SubElement(case, "failure", message=clean(problem.splitlines()[0])).text = clean(
                problem
            )
    ElementTree.SubElement(suite, "system-out").text = clean(text)
    ElementTree.ElementTree(suite).write(path, encoding="utf-8", xml_declaration=True)
