// Opens what history.py packed. A series is { times, states }: each state holds from its time, in seconds.

// The index of the state that held at `time`, or -1 before the first.
function indexAt({ times }, time) {
  let [low, high] = [0, times.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle] <= time + 1e-9) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

const stateAt = (series, time) => series.states[indexAt(series, time)] ?? null;

const unpacked = new Map();

function unpack(packed) {
  if (!unpacked.has(packed)) {
    const text = atob(packed), bytes = new Uint8Array(text.length);
    for (let n = 0; n < text.length; n++) bytes[n] = text.charCodeAt(n);
    const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
    unpacked.set(packed, new Response(stream).json().then((parts) => {
      for (const series of Object.values(parts).flat()) series.times = summed(series.times, 1e-6);
      return parts;
    }));
  }
  return unpacked.get(packed);
}

// One symbol's books, orders, fairs, positions and trades, with the plots and the log; null if the file lacks them.
async function historyOf(round, market) {
  if (!round.book) return null;
  const [own, said] = await Promise.all([round.book.symbols[round.market.indexOf(market)], round.book.said].map(unpack));
  return { ...own, log: said.log, plots: said.plots.filter((plot) => [null, market.symbol].includes(plot.symbol)) };
}
