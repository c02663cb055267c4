"""How long a slider of the app takes to redraw: python -m benchmarks.app"""

import statistics

from playwright.sync_api import sync_playwright

from benchmarks.browser import browser_of, served

MODELS = ("sir", "seir", "sir-births", "dengue", "seir-age")
WATCH = """() => {
  const result = document.querySelector("#explore_result");
  window.took = new Promise((done, fail) => document.addEventListener("keydown", () => {
    const begun = performance.now();
    setTimeout(fail, 20000);
    new MutationObserver(() => requestAnimationFrame(() => done(performance.now() - begun)))
      .observe(result, { childList: true });
  }, { once: true }));
}"""


def main():
    with served() as address, sync_playwright() as playwright:
        page = browser_of(playwright).new_page()
        page.goto(f"{address}#explore")
        for name in MODELS:
            page.select_option("[data-page=explore] [data-key=model]", name)
            times = []
            for key in ("ArrowLeft", "ArrowRight") * 8:
                page.wait_for_selector("[data-page=explore][aria-busy=false]", timeout=120_000)
                page.evaluate(WATCH)
                page.locator("[type=range]").first.press(key)
                times.append(page.evaluate("window.took") / 1000)
            print(f"{name}: median {statistics.median(times):.3f} s, longest {max(times):.3f} s")


if __name__ == "__main__":
    main()
