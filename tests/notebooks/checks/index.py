from support import FIRST, agrees

for index, value in [(0, 0.001), (6, 0.01), (12, 0.1), (18, 1)]:
    agrees(swept.runs[index].passage_time(1), FIRST[value])
assert medians[0].value > 100 > 1 > medians[-1].value
