"""For --extend: quick delivery, a price on carbon, and room for a busy cycle."""

from freshload.formulation import constraints


def extend(model):
    constraints.delivery_time_limit(model, 4.5)
    constraints.carbon_price(model, price=0.1, per_vehicle=120, per_spend=0.5)
    constraints.spare_capacity(model, overflow_chance=0.05)
