"""What a model is made of, and what its file holds."""

from dataclasses import dataclass
from functools import cached_property

from engine.acoustic.model import AcousticModel
from engine.acoustic.scorer import Scorer
from engine.features.front_end import FrontEnd
from engine.language.g2p.graphones import G2pModel
from engine.language.g2p.lexicon import Lexicon
from engine.language.grammars.grammar import Grammar
from engine.model.card import Card
from engine.search.confidence import Calibration
from engine.search.graph.hmms import Hmms, arrange_hmms
from engine.search.phone_pool import PhonePool
from engine.search.settings import SearchSettings


@dataclass(frozen=True, eq=False, repr=False)
class ModelCore:
    """All that the decoder needs of a model. Training has this long before it has a whole one."""

    front_end: FrontEnd
    acoustic: AcousticModel
    search: SearchSettings

    @cached_property
    def scorer(self) -> Scorer:
        return Scorer(self.acoustic, self.search.senone_beam)

    @cached_property
    def hmms(self) -> Hmms:
        return arrange_hmms(self.acoustic)

    @cached_property
    def phone_pool(self) -> PhonePool:
        return PhonePool.of(self.acoustic, self.search.acoustic_scale)


@dataclass(frozen=True, eq=False, repr=False)
class Parts(ModelCore):
    calibration: Calibration
    lexicon: Lexicon
    g2p: G2pModel | None
    grammar: Grammar  # the one that applies when a request brings none
    grammar_text: str | None  # its source, unless it is an n-gram, which is kept as a graph
    grammar_oovs: Lexicon  # its words that the lexicon lacks; G2P for thousands would slow every start
    card: Card
