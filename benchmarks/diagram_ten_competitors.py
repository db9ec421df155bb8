"""The time and the memory of the largest model that is allowed: 1,024 communities."""

from diagram_release import measure

found = measure("ten")
assert found["complete"]
print(
    f"ten competitors: {len(found['branches'])} branches, {len(found['kinds'])} special points, "
    f"{found['seconds']:.0f} s, {found['megabytes']:.0f} MB"
)
