from support import agrees

assert len(points) > 100
for pair, mean in points.items():
    agrees(mean, se.mean_escape_time(*pair))
assert abs(np.median(abs(z[-20_000:])) - outer) < 0.05  # sdeint's path ends on the stable cycle
