"""Five unequal species of Gil's model, which need the search, against the release."""

from diagram_release import compare

compare("five", turns=3)
compare("five-defaults", turns=3)
