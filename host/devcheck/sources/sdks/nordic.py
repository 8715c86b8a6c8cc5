"""Nordic's chips, which several SDKs run on."""

# The highest setting. Sources: the register definitions in nrfx, and Zephyr's controller Kconfig.
_MAX_DBM = {
    ("nrf51", "nrf52805", "nrf52810", "nrf52811", "nrf52832"): 4,
    ("nrf52820", "nrf52833", "nrf52840", "nrf54l"): 8,
    ("nrf5340",): 3,
    ("nrf54h20",): 10,
}
# A driver may round a level either way, so a ceiling is taken up to a step that the nRF5 radios share.
_STEPS_DBM = (-20, -16, -12, -8, -4, 0, 4, 8)


def max_dbm(chip: str) -> float | None:
    return next((dbm for names, dbm in _MAX_DBM.items() if chip.lower().startswith(names)), None)


def step_up(dbm: int) -> int:
    return next((step for step in _STEPS_DBM if step >= dbm), dbm)
