from support import FIRST, agrees

assert 0.4 < orders[0].value < 0.7 and 1.6 < orders[1].value < 2.5
assert corrected[0, 0] < 0.01 < 0.05 < plain[0, 0]
agrees(precise.passage_time(1), FIRST[0.01])
agrees(strong.passage_time(1), FIRST[0.3])
agrees(short.tail_mean(1), FIRST[0.01])
assert strong.passage_time(2, 1).note
