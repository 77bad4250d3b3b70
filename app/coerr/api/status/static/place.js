// What the reader is looking at. It lives in the address's fragment, so it can be reloaded and shared.

export const place = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));

export const linkTo = (values) => `#${new URLSearchParams(Object.entries(values).filter(([, value]) => value))}`;

/** Changes part of the place, without adding to the browser's history. */
export function move(changes) {
  location.replace(linkTo({ ...place(), ...changes }));
}
