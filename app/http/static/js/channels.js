// The menu that chooses among a recording's channels.

const SIDES = ["left", "right"];

/** Where the page has not read the recording, it offers a stereo one's. */
export function offerChannels(menu, count = SIDES.length) {
  const name = (number) => `Only ${number}${count === SIDES.length ? ` (${SIDES[number]})` : ""}`;
  const single = Array.from({ length: count }, (_, number) => new Option(name(number), number));
  menu.replaceChildren(new Option("All, mixed", ""), new Option("Each by itself", "each"), ...single);
}
