"""Steps that compare a fit with smaller ones."""

from validation.differential.draw import Dice, Draw


def add_model_comparisons(dice: Dice, draw: Draw) -> None:
    if dice.chance(0.4):
        draw.add("print(anova(fit))")
    if dice.chance(0.4):
        draw.add(
            f"print(drop1(fit{dice.option('test', 'Chisq', chance=0.6)}{dice.option('k', 3)}))"
        )
