"""Home Assistant's own frontend in Chromium."""

import contextlib
import json
import time

from hass import PORT
from rig import until
from selenium import webdriver
from selenium.webdriver.chrome.service import Service

URL = f"http://127.0.0.1:{PORT}"
FIND = """
const found = [];
const visit = (root) => {
  for (const element of root.querySelectorAll("*")) {
    if (element.matches(arguments[0]) && element.checkVisibility()) found.push(element);
    if (element.shadowRoot) visit(element.shadowRoot);
  }
};
visit(document);
return found;
"""


class Browser:
    def __init__(self, driver):
        self.driver = driver

    def find(self, selector):
        """What is shown, through every shadow root."""
        return self.driver.execute_script(FIND, selector)

    def open_view(self, dashboard, view):
        """Returns the text of each error or warning that it shows."""
        self.driver.get(f"{URL}/{dashboard}/{view['path']}")
        shown = [card for card in view["cards"] if "visibility" not in card]
        until(f"the cards of {view['title']}", lambda: len(self.find("ha-card")) >= len(shown))
        time.sleep(3)  # A card's code is fetched after its frame is drawn.
        return [
            element.text or element.tag_name
            for element in self.find("hui-error-card, hui-warning, ha-alert, hui-warning-element")
        ]


@contextlib.contextmanager
def logged_in(token):
    options = webdriver.ChromeOptions()
    for argument in (
        "--headless",
        "--no-sandbox",
        "--disable-gpu",
        "--disable-dev-shm-usage",
        "--window-size=1280,1250",
    ):
        options.add_argument(argument)
    with webdriver.Chrome(service=Service("/usr/bin/chromedriver"), options=options) as driver:
        driver.get(f"{URL}/manifest.json")
        tokens = {"hassUrl": URL, "access_token": token, "expires": (time.time() + 3600) * 1000}
        for key, value in (("hassTokens", tokens), ("dockedSidebar", "always_hidden")):
            driver.execute_script("localStorage.setItem(arguments[0], arguments[1])", key, json.dumps(value))
        yield Browser(driver)
