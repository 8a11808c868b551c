"""[model] and [batch]: what is learned, and the size of a batch."""

from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import BeforeValidator, Field, field_validator, model_validator

from streamsift.errors import listed, quoted
from streamsift.settings.section import Section

MAX_WARMUP_EVENTS = 100_000
ALL_TERMS = frozenset(("steps", "calendar", "tags", "pairs"))
MESSAGE_KEY = "@key"  # as model.unit


def key_hint(unit: str) -> str:
    """For a unit that is no field: a sentence after a space if it may be meant as a part of the message, or nothing."""
    return f' Of a message itself, only "{MESSAGE_KEY}" can be the unit.' if unit.startswith("@") else ""


def _as_text(value: Any) -> Any:
    """`positive = 1` and `positive = true` mean the same as their quoted forms."""
    value = value.item() if hasattr(value, "item") else value
    if isinstance(value, bool):
        return str(value).lower()
    return str(value) if isinstance(value, int | float) else value


LabelValue = Annotated[str, BeforeValidator(_as_text)]
Probability = Annotated[float, Field(gt=0, lt=1)]


class ModelSettings(Section):
    """[model]: the outcome, the features, the method and the priors."""

    name: str = Field(default="default", pattern=r"^[A-Za-z0-9._-]{1,100}$")
    label: str = Field(min_length=1)
    positive: LabelValue | None = None
    negative: list[LabelValue] | Literal["all-others"] | None = None
    missing_label: Literal["reject", "negative"] = "reject"
    features: list[str] | None = Field(default=None, min_length=1)
    ignore: list[str] = []
    categorical: list[str] = []
    weight: str | None = None
    offset: str | None = None
    unit: str | None = Field(default=None, min_length=1)
    dependence: Literal["warn", "adjust", "ignore"] | None = None
    thorough: bool = False
    terms: list[Literal["steps", "calendar", "tags", "pairs"]] = []
    time_zone: str = "UTC"
    family: Literal["logistic", "poisson", "gaussian"] = "logistic"
    method: Literal["changing", "sketch", "fixed", "offline"] = "changing"
    sampler: Literal["auto", "mc3", "tempered", "enumerate"] = "auto"
    iterations: int = Field(default=10_000, ge=100, le=100_000_000)
    burn_in: int = Field(default=2_000, ge=0, le=100_000_000)
    coefficients: Literal["refit", "threshold", "average"] = "refit"
    model_prior: Literal["uniform", "bernoulli", "beta-binomial"] = "uniform"
    prior_inclusion: Probability = 0.5
    prior_a: float = Field(default=1.0, gt=0, le=1e9)
    prior_b: float = Field(default=1.0, gt=0, le=1e9)
    feature_priors: dict[str, Probability] = {}
    always_include: list[str] = []
    max_size: int | None = Field(default=None, ge=1)
    group_levels: bool = False
    prior_scale: float = Field(default=2.5, ge=1e-6)
    warmup_events: int = Field(default=3_000, ge=1, le=MAX_WARMUP_EVENTS)
    half_life_events: float | None = Field(default=None, ge=10, allow_inf_nan=False)
    seed: int = Field(default=0, ge=0)

    @field_validator("negative", mode="before")
    @classmethod
    def _one_negative(cls, value: Any) -> Any:
        if value in ("all-others", ["all-others"]):
            return "all-others"
        return value if value is None or isinstance(value, list | tuple | set) else [value]

    @field_validator("terms", mode="before")
    @classmethod
    def _one_term(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, value: str) -> str:
        try:
            ZoneInfo(value)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(
                f'There is no time zone {quoted(value)}. Use an IANA name, such as "Europe/Paris"'
            ) from None
        return value

    @property
    def is_baseline(self) -> bool:
        """Whether the method is one of the paper's baselines, which need one worker and batches in order."""
        return self.method in ("fixed", "offline")

    @property
    def dependence_mode(self) -> Literal["warn", "adjust", "ignore"]:
        """`dependence`, or its default. The baselines do not measure it."""
        return self.dependence or ("ignore" if self.is_baseline else "adjust" if self.unit or self.thorough else "warn")

    @property
    def term_kinds(self) -> frozenset[str]:
        """`terms`, or its default."""
        return ALL_TERMS if self.thorough and "terms" not in self.model_fields_set else frozenset(self.terms)

    def offers(self, kind: str) -> bool:
        """Whether the model may have a term of this kind: step, calendar, tag or pair."""
        return not self.term_kinds.isdisjoint((kind, f"{kind}s"))

    @property
    def screened_kinds(self) -> tuple[str, ...]:
        """The kinds of term on offer that are added only once the events show a need."""
        return tuple(filter(self.offers, ("step", "pair")))

    @property
    def is_published_algorithm(self) -> bool:
        """Whether the settings are those of --paper."""
        return (self.method, self.sampler, self.coefficients) == ("changing", "mc3", "threshold")

    @property
    def chooses_method(self) -> bool:
        """Whether the number of columns decides between "sketch" and "changing"."""
        return self.thorough and "method" not in self.model_fields_set

    @model_validator(mode="after")
    def _fields_have_one_role(self) -> Self:
        roles = [name for name in (self.label, self.weight, self.offset) if name is not None]
        if len(set(roles)) < len(roles):
            raise ValueError("model.label, model.weight and model.offset must name different fields")
        for setting in ("features", "always_include"):
            if both := [name for name in getattr(self, setting) or [] if name in roles]:
                raise ValueError(f"{listed(both)} is the label, weight or offset. Take it out of model.{setting}")
        for setting in ("ignore", "feature_priors"):
            if both := [name for name in self.always_include if name in getattr(self, setting)]:
                raise ValueError(f"{listed(both)} is in both model.always_include and model.{setting}. Keep one")
        if isinstance(self.negative, list) and self.positive in self.negative:
            raise ValueError("model.positive is also in model.negative. Take it out of one")
        return self

    @model_validator(mode="after")
    def _the_unit_has_no_other_role(self) -> Self:
        if self.unit is None:
            return self
        unit, inside = quoted(self.unit), (f"{self.unit}.", f"{self.unit}=")
        for role in ("label", "weight", "offset"):
            if (name := getattr(self, role)) is not None and f"{name}.".startswith(inside[0]):
                raise ValueError(
                    f"The unit {unit} {'is' if name == self.unit else 'holds'} the {role}. "
                    "Set --unit (model.unit) to a field that says whose event it is, such as a user's id"
                )
        if any(name == self.unit or name.startswith(inside) for name in self.always_include):
            raise ValueError(f"The unit {unit} is no feature. Take it out of model.always_include, or unset model.unit")
        return self

    @model_validator(mode="after")
    def _options_fit_together(self) -> Self:
        if self.family != "logistic" and (self.positive is not None or self.negative is not None):
            raise ValueError(f"A {self.family} outcome has no classes. Remove model.positive and model.negative")
        if self.family != "logistic" and self.missing_label == "negative":
            raise ValueError(f"A {self.family} outcome has no negative class. Remove model.missing_label")
        if self.prior_inclusion != 0.5 and self.model_prior != "bernoulli":
            raise ValueError('model.prior_inclusion belongs to the Bernoulli prior. Set model.model_prior="bernoulli"')
        if (self.prior_a, self.prior_b) != (1, 1) and self.model_prior != "beta-binomial":
            raise ValueError('model.prior_a and model.prior_b need model.model_prior="beta-binomial"')
        if self.feature_priors and self.model_prior == "beta-binomial":
            raise ValueError(
                "The beta-binomial prior learns one probability for all features, so model.feature_priors cannot "
                'fix some. Set model.model_prior="bernoulli"'
            )
        if self.is_baseline:
            self._check_baseline()
        return self

    def _check_baseline(self) -> None:
        reasons = {
            "family": (self.family != "logistic", "is defined for logistic regression only"),
            "half_life_events": (self.half_life_events is not None, "never forgets"),
            "sampler": (self.sampler not in ("auto", "mc3"), "refits each model that MC³ proposes"),
            "coefficients": (self.coefficients == "threshold", "has no full model to threshold"),
            "dependence": (self.dependence in ("warn", "adjust"), "takes all events as independent"),
            "thorough": (self.thorough, "cannot search for terms"),
            "terms": (bool(self.screened_kinds), "cannot search for steps or pairs"),
            "unit": (self.unit is not None and self.dependence is None, "cannot correct for a unit"),
        }
        for setting, (clashes, reason) in reasons.items():
            if clashes:
                raise ValueError(
                    f'The baseline "{self.method}" {reason}. Remove model.{setting}, or use model.method="sketch"'
                )


class BatchSettings(Section):
    """[batch]: the size of a batch, and how long to wait for it to fill."""

    size: int = Field(default=300, ge=1, le=1_000_000)
    max_size: int | None = Field(default=None, ge=1, le=1_000_000)
    max_wait_seconds: float = Field(default=2.0, gt=0, le=86_400)

    @model_validator(mode="after")
    def _sizes_in_order(self) -> Self:
        if self.max_size is not None and self.max_size < self.size:
            raise ValueError(
                f"batch.max_size is {self.max_size:,}, which is below batch.size, {self.size:,}. "
                "Raise it, or leave it out so that batches never grow."
            )
        return self

    @property
    def backlog_size(self) -> int:
        """The size of a batch when any number of events are waiting, as in a file."""
        return self.max_size or self.size

    def size_for(self, waiting: int) -> int:
        """Fewer events than two full batches are no backlog."""
        return min(waiting, self.backlog_size) if waiting >= 2 * self.size else self.size
