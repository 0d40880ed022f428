"""What is wrong now. A fault is logged when it changes, not each time it recurs."""

from pmd.service.log import log


class Faults:
    def __init__(self) -> None:
        self._by_topic: dict[str, str] = {}

    def report(self, topic: str, text: str) -> None:
        if self._by_topic.get(topic) != text:
            self._by_topic[topic] = text
            log("warning", text)

    def clear(self, topic: str, news: str = "") -> None:
        if self._by_topic.pop(topic, None) and news:
            log("info", news)

    def current(self) -> list[str]:
        # A path may hold bytes that are not UTF-8, and these could not go on the wire.
        texts = list(self._by_topic.values())
        return [text.encode(errors="backslashreplace").decode() for text in texts]
