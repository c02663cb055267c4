// Keeps a visitor's work in the browser: the values of each page, and what the pages remember.
// A tab has its own copy, and a new tab begins with the latest of any. A scenario from a link is
// kept apart and only in its tab, so it never replaces the visitor's own work.
"use strict";

const work = (() => {
  const FORMAT = 1;
  const ROOT = `wabah/${FORMAT}/`;
  const [OWN, LINKED, LANGUAGE, MODE] = ["own/", "linked/", "language", "mode"].map((name) => ROOT + name);
  const isLinked = () => sessionStorage.getItem(MODE) === "linked";
  const prefix = () => (isLinked() ? LINKED : OWN);
  const namesIn = (store, start) => Object.keys(store).filter((name) => name.startsWith(start));
  const clear = (store, start) => namesIn(store, start).forEach((name) => store.removeItem(name));
  const stores = () => (isLinked() ? [sessionStorage] : [sessionStorage, localStorage]);

  function write(name, value, into = stores()) {
    try {
      for (const store of into) store.setItem(prefix() + name, JSON.stringify(value));
    } catch {
      document.getElementById("full").hidden = false;
    }
  }

  function read(folder) {
    const start = `${prefix()}${folder}/`;
    const entry = (name) => [name.slice(start.length), JSON.parse(sessionStorage.getItem(name))];
    return Object.fromEntries(namesIn(sessionStorage, start).map(entry));
  }

  function writeAll(folder, values) {
    for (const [key, value] of Object.entries(values)) write(`${folder}/${key}`, value);
  }

  if (!sessionStorage.getItem(MODE)) {
    for (const name of namesIn(localStorage, OWN)) sessionStorage.setItem(name, localStorage.getItem(name));
    sessionStorage.setItem(MODE, "own");
  }

  return {
    isLinked,
    read,
    writeAll,
    noteForTab: (key, value) => write(`tab/${key}`, value, [sessionStorage]),
    forgetPage: (page) => stores().forEach((store) => clear(store, `${prefix()}values/${page}/`)),
    forgetAll: () => [sessionStorage, localStorage].forEach((store) => clear(store, ROOT)),
    leaveLink: () => (clear(sessionStorage, LINKED), sessionStorage.setItem(MODE, "own")),

    adoptLink() {
      const names = namesIn(sessionStorage, LINKED).filter((name) => !name.startsWith(`${LINKED}tab/`));
      const entries = names.map((name) => [name.slice(LINKED.length), JSON.parse(sessionStorage.getItem(name))]);
      this.leaveLink();
      for (const [name, value] of entries) write(name, value);
    },

    link(values, memory) {
      const bytes = new TextEncoder().encode(JSON.stringify({ format: FORMAT, values, memory }));
      const code = btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
      return code.replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
    },

    // Throws if the code is not that of a link.
    openLink(page, code) {
      const bytes = Uint8Array.from(atob(code.replaceAll("-", "+").replaceAll("_", "/")), (letter) => letter.charCodeAt(0));
      const { format, values, memory } = JSON.parse(new TextDecoder().decode(bytes));
      if (format !== FORMAT || !values || !memory) throw new TypeError("not a link of this format");
      clear(sessionStorage, LINKED);
      sessionStorage.setItem(MODE, "linked");
      writeAll(`values/${page}`, values);
      writeAll("memory", memory);
    },

    language(offered) {
      const wanted = [sessionStorage.getItem(LANGUAGE), localStorage.getItem(LANGUAGE), ...navigator.languages];
      return wanted.map((tag) => tag?.slice(0, 2)).find((code) => offered.includes(code));
    },
    keepLanguage: (code) => [sessionStorage, localStorage].forEach((store) => store.setItem(LANGUAGE, code)),
  };
})();
