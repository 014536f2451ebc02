from support import FIRST, SECOND, agrees

agrees(se.Estimate(first.mean(), first.std() / np.sqrt(len(first))), FIRST[0.01])
for index, value in [(0, 0.001), (6, 0.01), (12, 0.1), (18, 1)]:
    assert np.isclose(betas[index], value)
    agrees(runs["two-way"][index].passage_time(1, 0), FIRST[value])
agrees(runs["two-way"][6].passage_time(2, 1), *SECOND[0.01])
for index, value in [(6, 116.3), (12, 183.8), (18, 192.5), (24, 193.6)]:
    agrees(runs["one-way"][index].passage_time(1, 0), value, 0.9)
for uncoupled in runs["none"]:
    agrees(uncoupled.passage_time(1, 0), FIRST[0])
