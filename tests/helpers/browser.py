"""Pages in a real browser, which may reach nothing but files and loopback."""

import re

# Whatever reaches past the screen's edge, scrolls sideways, or hides a part of its content.
CUT_OFF = """() => [...document.querySelectorAll('html, body *')].filter(element => {
    const box = element.getBoundingClientRect(), screen = document.documentElement.clientWidth;
    const hidesRows = getComputedStyle(element).overflowY !== 'visible'
        && element.scrollHeight > element.clientHeight + 1;
    return box.width && (box.left < -1 || box.right > screen + 1 || hidesRows
        || element.clientWidth && element.scrollWidth > element.clientWidth + 1);
}).map(element => `${element.tagName} is cut off: ${element.textContent.trim().slice(0, 60)}`)"""


def opened(browser, address, width):
    """The page, and a list that gathers its errors."""
    page, faults = browser.new_page(viewport={"width": width, "height": 900}), []
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("console", lambda message: faults.append(message.text) if message.type == "error" else None)
    outside = re.compile(r"^https?://(?!127\.0\.0\.1)")
    page.route(outside, lambda route: (faults.append(f"asked for {route.request.url}"), route.abort()))
    page.goto(address)
    return page, faults


def faults_of(browser, path, width):
    page, faults = opened(browser, path.absolute().as_uri(), width)
    page.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
    faults += page.evaluate(CUT_OFF)
    faults += page.evaluate("[...document.images].filter(image => !image.naturalWidth).map(image => image.alt)")
    page.close()
    return faults
