"""Which class of a game wrote which method."""


def overrides_after(kind: type, method: str, others: tuple[str, ...]) -> bool:
    """Whether `kind` writes `method` in a later subclass than each of `others`, which may then bypass it."""
    depths = [next(k for k, base in enumerate(kind.__mro__) if name in vars(base)) for name in (method, *others)]
    return depths[0] < min(depths[1:])


def own_rules(kind: type) -> list[str]:
    """The methods of play that `kind` takes from outside this package. Any `sample_initial` comes last."""
    names = ("step", "sample_step", "chance_outcomes", "legal_actions", "observe", "sample_initial")
    methods = {name: getattr(kind, name) for name in names if hasattr(kind, name)}
    return [name for name, method in methods.items() if not getattr(method, "__module__", "").startswith("simaz_envs.")]
