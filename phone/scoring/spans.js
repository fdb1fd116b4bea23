// Stretches of time as [start, stop] in seconds, as in `sleepnet.scoring.spans`.

/** Each unbroken run of true seconds. */
export function runs(flags) {
  const spans = [];
  flags.forEach((flag, second) => {
    if (flag && flags[second - 1]) spans.at(-1)[1]++;
    else if (flag) spans.push([second, second + 1]);
  });
  return spans;
}

export function joinClose(spans, longestGapS) {
  const joined = [];
  for (const [start, stop] of spans) {
    if (start - joined.at(-1)?.[1] <= longestGapS) joined.at(-1)[1] = stop;
    else joined.push([start, stop]);
  }
  return joined;
}

export function atLeast(spans, shortestS) {
  return spans.filter(([start, stop]) => stop - start >= shortestS);
}

/** How many of the seconds that a span touches are true. */
export function countWithin([start, stop], flags) {
  const first = Math.floor(start);
  const last = Math.max(Math.ceil(stop), first + 1);
  return flags.slice(Math.max(0, first), Math.max(0, last)).filter(Boolean).length;
}
