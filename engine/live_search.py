"""A search that can tell its words before the sentence is over."""

from engine.search.network import NO_WORD
from engine.search.search import Search
from engine.search.workspace import LOW_HALF


class LiveSearch(Search):
    def words_so_far(self) -> list[int]:
        """Those that the best path has passed. It need not lead to a sentence, and may yet lose."""
        instances = self._work.instances[: self._cursor["instances"]]
        if not len(instances):
            return []
        best = instances[instances["best"].argmax()]
        token = max(int(best["token0"]), int(best["token1"]), int(best["token2"]))
        trail, network, index = self._work.trail, self._task.network, token & LOW_HALF
        ending, previous, endings = trail["ending"], trail["previous"], []
        while index > 0:
            endings.append(ending.item(index))
            index = previous.item(index)
        words = network.spellings.word[network.endings["spelling"][endings[::-1]]]
        return [word for word in words.tolist() if word != NO_WORD]
