"""The compiled loop over loans and dates. Imported on use, since numba is slow to load."""

import math

import numpy as np
from numba import njit

from downturn.arrays import Floats
from downturn.portfolio.course import Course
from downturn.portfolio.measures import COUNTED
from downturn.portfolio.slots import Rules, Slots
from downturn.provision.loops import loss_on_default, schedule

LOANS, EXPOSURE, PROVISION = (COUNTED.index(f"{name}_stage_1") for name in ("loans", "exposure", "provision"))
DEFAULTS, DEFAULTED_EXPOSURE = COUNTED.index("defaults"), COUNTED.index("defaulted_exposure")
MATURED, PREPAID, JOINED = COUNTED.index("matured"), COUNTED.index("prepaid"), COUNTED.index("joined")
WRITTEN_OFF, WRITE_OFF = COUNTED.index("written_off"), COUNTED.index("write_off")
ECL_12M, LOSS_12M = COUNTED.index("ecl_12m"), COUNTED.index("loss_12m")


@njit(cache=True, nogil=True, error_model="numpy")
def run_slots(
    slots: Slots, rules: Rules, course: Course, first: int, draws: Floats, counts: Floats, by_curve: Floats
) -> None:
    """Follow each slot through time, one loan after another, adding to `counts` and `by_curve` (dates x measures,
    and dates x curves of performing exposure). Provisions start at date `first`.

    `draws` is periods x slots x 3 uniforms: the move, prepayment, and the choice of a new loan. Given the index,
    loans move independently, so one uniform against the exact chances stands for the two correlated normals.
    It is one function, over local names, because passing arrays to helpers costs more than the arithmetic.
    """
    terms, step, floor = slots.terms, rules.step, rules.lgd_floor
    or_worse, prices, marginal_pd, cumulative_pd, expected_prices, lgd_scalar, ead_scalar = course
    long_run, exempt = rules.long_run, rules.exempt
    last_date, year, default = len(or_worse), 12 // step, or_worse.shape[2] - 1
    tests_pd = not (math.isnan(rules.pd_ratio) and math.isnan(rules.pd_increase))
    exposure, factor = np.empty(marginal_pd.shape[2]), np.empty(marginal_pd.shape[2])
    for slot in range(len(slots.age)):
        grade, origin, age, opening_months = terms.curve[slot], slots.origin[slot], slots.age[slot], terms.months[slot]
        in_default, given_pd, lgd = slots.defaulted[slot], slots.origination_pd[slot], terms.lgd[slot]
        flagged_until = max(rules.cure, 1) if slots.flagged[slot] else 0
        prepay = 1 - (1 - terms.prepayment[slot]) ** (step / 12)
        date = 0
        while date <= last_date:
            joined, default_date = date, date
            periods = schedule(terms, slot, step, exposure, factor)
            life, recovery, owed = terms.months[slot] / step, terms.recovery[slot] / prices[date], exposure[0]
            last_share = life - (periods - 1)
            while not in_default:
                lived = date - joined
                owed, left = exposure[lived], periods - lived
                risen = origin >= 0 and grade - origin >= rules.notches
                if tests_pd and not risen:
                    window = life - lived
                    now = cumulative_pd[date, grade, left - 1] + last_share * marginal_pd[date, grade, left - 1]
                    then = math.nan
                    if joined > 0:
                        before = cumulative_pd[joined, origin, lived]
                        end = cumulative_pd[joined, origin, periods - 1]
                        end += last_share * marginal_pd[joined, origin, periods - 1]
                        then = (end - before) / max(1 - before, 1e-300)
                    elif not math.isnan(given_pd):
                        then = 1 - (1 - given_pd) ** (window / life)
                    elif origin >= 0:
                        before = _between(long_run, origin, age + lived)
                        then = (_between(long_run, origin, age + life) - before) / max(1 - before, 1e-300)
                    relative = now >= rules.pd_ratio * then * (1 - 1e-12)
                    absolute = now - then >= rules.pd_increase * (1 - 1e-12)
                    risen = now > then and ((relative and absolute) if rules.both_pd_tests else (relative or absolute))
                stage = 1 if date < flagged_until or (risen and not exempt[grade]) else 0

                ecl, ecl_12m = 0.0, 0.0
                horizon = left if stage or rules.lifetime_for_all else min(left, year)
                # Unsigned indices spare the tests for negative ones, which are much of this loop's work.
                today, curve, paid = np.uintp(date), np.uintp(grade), np.uintp(lived)
                # The schedule's factors are geometric, so they serve from any date; only its last is pro-rated.
                pro_rated = left - 1 if lived else -1
                for count in range(horizon if date >= first else 0):
                    ahead = np.uintp(count)
                    worth = recovery * expected_prices[today, ahead]
                    loss = loss_on_default(exposure[paid + ahead], lgd, worth, floor, lgd_scalar[today + ahead])
                    loss *= marginal_pd[today, curve, ahead] * ead_scalar[today + ahead] * factor[ahead]
                    ecl += loss * last_share if count == pro_rated else loss
                    if count < year:
                        ecl_12m = ecl
                counts[date, LOANS + stage] += 1
                counts[date, EXPOSURE + stage] += owed
                counts[date, PROVISION + stage] += ecl
                counts[date, ECL_12M] += ecl_12m
                by_curve[date, grade] += owed

                date += 1
                if date > last_date:
                    break
                period, move = date - 1, draws[date - 1, slot, 0]
                if move < or_worse[period, grade, default] * (last_share if left == 1 else 1.0):
                    in_default, default_date = True, date
                    counts[date, DEFAULTS] += 1
                    counts[date, DEFAULTED_EXPOSURE] += owed
                elif left == 1:
                    counts[date, MATURED] += 1
                    break
                elif draws[period, slot, 1] < prepay:
                    counts[date, PREPAID] += 1
                    break
                else:
                    row = grade
                    while move < or_worse[period, row, grade + 1]:
                        grade += 1
                    while move >= or_worse[period, row, grade]:
                        grade -= 1

            if in_default:
                # A loan that is in default in the opening book is seen there once, even with no workout.
                sold = max(default_date + rules.workout, 1)
                while date < sold and date <= last_date:
                    worth = recovery * expected_prices[date, 0]
                    ecl = ead_scalar[date] * loss_on_default(owed, lgd, worth, floor, lgd_scalar[date])
                    counts[date, LOANS + 2] += 1
                    counts[date, EXPOSURE + 2] += owed
                    counts[date, PROVISION + 2] += ecl
                    counts[date, ECL_12M] += ecl
                    date += 1
                if date <= last_date:
                    loss = loss_on_default(owed, lgd, recovery * prices[date], floor, lgd_scalar[date - 1])
                    loss *= ead_scalar[date - 1]
                    counts[date, WRITTEN_OFF] += 1
                    counts[date, WRITE_OFF] += loss
                    discount = (1 + terms.discount_rate[slot]) ** (-step / 12)
                    for earlier in range(date - 1, max(joined, default_date - year) - 1, -1):
                        if earlier < default_date:
                            loss *= discount
                        counts[earlier, LOSS_12M] += loss

            if date <= last_date:
                model = slots.pool_start[slot] + int(draws[date - 1, slot, 2] * slots.pool_size[slot])
                grade = origin = rules.new_curve[model]
                terms.months[slot], in_default, flagged_until = rules.new_months[model], False, 0
                counts[date, JOINED] += 1
        terms.months[slot] = opening_months


@njit(cache=True, nogil=True, error_model="numpy", inline="always")
def _between(cumulative_pd: Floats, curve: int, periods: float) -> float:
    whole = min(int(periods), cumulative_pd.shape[1] - 2)
    below = cumulative_pd[curve, whole]
    return below + (periods - whole) * (cumulative_pd[curve, whole + 1] - below)
