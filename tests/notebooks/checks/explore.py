from support import FIRST, agrees

for index, value in [(0, 0.001), (8, 0.01), (16, 0.1), (24, 1)]:
    agrees(swept.runs[index].passage_time(1), FIRST[value])
assert (
    "9 equilibria" in frames[8][1] and "5 equilibria" in frames[16][1] and "Fast" in frames[24][1]
)
