"""Fill a weather station's gaps, mark the fills, and plot them."""

import tsem

weather = tsem.datasets.weather()
imputer = tsem.Imputer(max_gap="12h", add_rows=True)
result = imputer.fit(weather).fill(weather)

print(result.summary().round(2).to_string())
result.filled.join(result.mask.add_suffix("_filled")).to_csv("weather_filled.csv")
result.plot(columns="pressure", start="2013-03-05", end="2013-03-13").savefig("weather.png")
