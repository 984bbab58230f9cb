"""The extended period: the march, controls, rules and energy."""
