"""Turning Sphinx's LaTeX into the PDF."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

from qbook.errors import UserError

_INSTALL = (
    "install TeX Live, MacTeX or MiKTeX. On Debian or Ubuntu: apt install latexmk texlive-xetex "
    "texlive-latex-extra texlive-fonts-recommended tex-gyre fonts-freefont-otf"
)


def require_tex() -> None:
    """Raise a `UserError` that says what to install, unless TeX is on the path."""
    if missing := [program for program in ("latexmk", "xelatex") if not shutil.which(program)]:
        raise UserError(f"--pdf needs TeX (not found: {', '.join(missing)}): {_INSTALL}")


def compile_pdf(folder: Path) -> Path:
    """Compile the one document in ``folder``, and return the path of its PDF."""
    (source,) = folder.glob("*.tex")
    process = subprocess.run(
        ["latexmk", "-pdf", "-dvi-", "-ps-", "-interaction=nonstopmode", "-halt-on-error"]
        + [source.name],
        cwd=folder,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )
    if process.returncode:
        error = re.search(r"^!.*(\n.*){0,8}", process.stdout, re.MULTILINE)
        reason = error[0] if error else process.stderr[-1000:]
        lacking = re.search(r"\.(sty|cls)' not found|cannot be found", reason)
        raise UserError(f"TeX failed:\n{reason}" + (f"\nTo mend it, {_INSTALL}" if lacking else ""))
    log = source.with_suffix(".log").read_text("utf-8", errors="replace")
    # TeX folds its log at a fixed width, even inside a word.
    if undefined := re.findall(r"Warning: Reference `([^']*)'", log.replace("\n", "")):
        raise UserError(f"the PDF would show ?? for {', '.join(sorted(set(undefined)))}")
    if absent := sorted(set(re.findall(r"Missing character: There is no (\S+)", log))):
        print(f"note: the PDF's fonts lack {' '.join(absent)}", file=sys.stderr)
    return source.with_suffix(".pdf")
