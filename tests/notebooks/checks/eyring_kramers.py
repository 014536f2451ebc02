from support import agrees

assert 0.85 < law / split.value < 1.05
assert [limit for limit, _ in results].count(None) == 1
for limit, seen in results:
    agrees(seen, limit or apart.value)
