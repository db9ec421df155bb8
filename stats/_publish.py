"""Copy the page of claims from figures/ into docs/, with small copies of its figures."""

import re
from pathlib import Path

from PIL import Image

FIGURES, DOCS = Path("figures"), Path("docs")
LINK = re.compile(r"\]\((\w+\.png)\)")

if __name__ == "__main__":
    page = (FIGURES / "reproduction-toth.md").read_text(encoding="utf-8")
    (DOCS / "figures").mkdir(exist_ok=True)
    for name in LINK.findall(page):
        with Image.open(FIGURES / name) as image:
            image.convert("RGB").reduce(2).quantize(128).save(
                DOCS / "figures" / name, optimize=True
            )
    (DOCS / "reproduction-toth.md").write_text(LINK.sub(r"](figures/\1)", page), encoding="utf-8")
