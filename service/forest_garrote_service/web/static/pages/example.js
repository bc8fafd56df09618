// A made-up table for a first try. It is the same every time.

const TOWNS = [
  ["Ashby", 1900],
  ["Brook", 2300],
  ["Castleton", 3100],
];

export function exampleFile() {
  let state = 2009;
  const random = () => {
    state = (state * 48271) % 2147483647;
    return state / 2147483647;
  };
  const between = (low, high) => low + Math.floor(random() * (high - low + 1));

  const rows = Array.from({ length: 600 }, () => {
    const [town, rate] = TOWNS[between(0, TOWNS.length - 1)];
    const [area, age, walk, door] = [
      between(40, 190),
      between(0, 90),
      between(2, 45),
      between(1, 99),
    ];
    const garden = random() < 0.5;
    const worth = 60_000 + rate * area - 700 * Math.min(age, 50) + 30_000 * (garden + (walk <= 12));
    const price = Math.round((worth + 40_000 * (random() - random())) / 500) * 500;
    return [area, town, age, walk, garden ? "yes" : "no", door, price];
  });
  const header = "area,town,age,minutes to station,garden,door number,price";
  return new File([[header, ...rows].join("\n")], "example.csv", { type: "text/csv" });
}
