"""Follow one band through a series that is held in NumPy, and draw where it moves. The series is simulated."""

import matplotlib.pyplot as plt
import numpy as np

import ramandb

x, minutes = np.linspace(480, 560, 160), np.arange(0.0, 30, 5)
centres = 520.7 - 0.05 * minutes  # a band that moves down as the sample warms
counts = np.random.default_rng(0).poisson(200 + 3000 / (1 + ((x - centres[:, None]) / 2) ** 2))
series = ramandb.Stack(x, counts, names=[f"{minute:g} min" for minute in minutes])

fits = [ramandb.fit_peaks(scan, shape="lorentzian", background="linear", centers=[520]) for scan in series]
peaks = ramandb.to_frame(fits)
print(f"The band moves by {np.polyfit(minutes, peaks['center'], 1)[0]:.2f} cm-1 a minute.")

figure, (spectra, last, trend) = plt.subplots(1, 3, figsize=(15, 4.5), layout="constrained")
series.plot(spectra)
fits[-1].plot(last)
trend.errorbar(minutes, peaks["center"], peaks["center_error"], fmt="o")
trend.set(xlabel="Minutes", ylabel="Centre (cm⁻¹)")
figure.savefig("band.png")
