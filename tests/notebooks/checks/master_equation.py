from support import FIRST, SECOND, agrees

agrees(run.passage_time(1, 0), FIRST[0.01])
agrees(run.passage_time(2, 1), *SECOND[0.01])
assert np.isclose(equation.passage_time(2, 0), run.passage_time(2, 0).value)
second = np.array(distances[2, 1])
assert second[betas < beta_sn / 3].max() < 0.04
assert second[(betas > 2 * beta_sn) & (betas < 0.4)].min() > 0.2
assert distances[1, 0][-1] < distances[1, 0][0] / 3
