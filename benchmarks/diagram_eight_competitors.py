"""Eight competitors, against the release, which takes about four minutes."""

from diagram_release import compare

compare("eight", turns=1)
