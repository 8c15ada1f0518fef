from validation.differential.rules import Allowance, Detour

DETOURS: tuple[Detour, ...] = ()
ALLOWANCES: tuple[Allowance, ...] = ()
