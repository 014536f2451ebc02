from support import FIRST, SECOND, agrees

for value, run in [(0, uncoupled), (0.01, weak), (0.01, fine)]:
    agrees(run.passage_time(1, 0), FIRST[value])
    agrees(run.passage_time(2, 1), *SECOND[value])
agrees(faint.passage_time(2, 1), *SECOND[0.001])
agrees(one_way.passage_time(1, 0), 193.6, 0.9)
agrees(joined.passage_time(1), 7251.67858)
fall_backs = [np.sum(run.passage_samples(2, 1) > 50) for run in tails]
assert min(fall_backs[:2]) > 5 and fall_backs[2] == 0
