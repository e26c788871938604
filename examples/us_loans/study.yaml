# LendingClub loans under the Federal Reserve's 2026 scenarios. README.md says where to get each file.
name: us_loans
title: LendingClub loans under the Federal Reserve's 2026 scenarios
currency: USD
frequency: quarterly
seed: 2026
assumptions:
  - This is an illustration on real data, not any lender's provision.
  - The book is from mid-2018, and is valued as if it were held unchanged at the end of 2025.
  - The mapping of LendingClub grades to S&P corporate grades, the LGD of 85% and the prepayment rate of 15% are illustrative.
  - The scenario weights are illustrative. The Federal Reserve attaches no probability to its scenarios.

history:
  - file: us/2026_Final_Historic_Domestic.csv
    columns:
      gdp_quarterly: {column: Real GDP growth, label: "GDP growth (% a quarter, annualised)"}
      income_quarterly: {column: Real disposable income growth, label: "Income growth (% a quarter, annualised)"}
      unemployment: {column: Unemployment rate, label: Unemployment rate (%)}
      treasury_yield: {column: 10-year Treasury yield, label: 10-year Treasury yield (%)}
      bbb_yield: {column: BBB corporate yield, label: BBB corporate yield (%)}
      house_prices: {column: House Price Index (Level), label: House price index}
  - file: us/CORCCACBS.csv
    columns:
      charge_offs: {column: cc_chargeoff_rate, unit: percent, label: Card charge-off rate (a year)}
  - file: us/DRALACBS.csv
    columns:
      delinquency: {column: value, unit: percent, label: Delinquency rate of all loans}

variables:
  gdp_growth: {from: gdp_quarterly, transform: [annualised_growth_to_level, year_on_year], label: GDP growth (% a year)}
  income_growth: {from: income_quarterly, transform: [annualised_growth_to_level, year_on_year], label: Income growth (% a year)}
  unemployment_change: {from: unemployment, transform: annual_change, label: Rise in unemployment (points a year)}
  unemployment_step: {from: unemployment, transform: change, label: Rise in unemployment (points a quarter)}
  house_price_growth: {from: house_prices, transform: year_on_year, label: House price growth (% a year)}
  bbb_spread: {from: bbb_yield, minus: treasury_yield, label: BBB spread (points)}

# Support schemes broke the link between the economy and defaults in the pandemic.
window: {start: 1989Q1, exclude: [2020Q1..2022Q1]}

scenarios:
  - {name: Baseline, weight: 0.85, file: us/2026_Final_Supervisory_Baseline_Domestic.csv}
  - {name: Severely adverse, weight: 0.15, file: us/2026_Final_Supervisory_Severely_Adverse_Domestic.csv}

loans:
  file: loans/lendingclub_2018q1.csv
  as_of: 2018-06
  columns:
    loan_id: rownames
    segment: loan_purpose
    rate: interest_rate
    term_months: term
    start_date: issue_month
    days_past_due: loan_status
  units: {rate: percent}
  rate_basis: nominal
  labels:
    grade: {A: BB-, B: B+, C: B, D: B-, E: B-, F: CCC, G: CCC}
    days_past_due: {Current: 0, Fully Paid: 0, In Grace Period: 8, Late (16-30 days): 23, Late (31-120 days): 75, Charged Off: 121}
    segment:
      debt_consolidation: Debt consolidation
      credit_card: Card refinancing
      home_improvement: Home
      house: Home
      renewable_energy: Home
      small_business: Small business
      car: Other
      major_purchase: Other
      medical: Other
      moving: Other
      vacation: Other
      other: Other
  defaults: {lgd: 0.85, repayment: annuity, prepayment: 0.15}

base_pds:
  matrix: {file: ratings/sp 2017.csv, block: 1}

cycle_index:
  model: pca_cci
  signs: {gdp_growth: -1, unemployment_change: 1, unemployment: 1, house_price_growth: -1}
  credit_series: charge_offs

pd_adjuster:
  model: vasicek
  credit_series: charge_offs

contest:
  horizon_months: 24
  first_origin: 2003Q4
  challengers:
    PCR on charge-offs: &pcr
      model: pcr
      credit_series: charge_offs
      signs: {gdp_growth: -1, income_growth: -1, unemployment: 1, unemployment_change: 1, house_price_growth: -1, bbb_spread: 1}
      lags: [0, 1, 2]
      seasonal: false
    EAC on charge-offs: &eac
      model: eac_markov
      credit_series: charge_offs
      signs: {unemployment_step: 1, gdp_quarterly: -1}
      cumulative: true
      pass_through: 0.25         # charge-offs are annualised, so a quarter of their change reaches a quarter's PD
    Vasicek on delinquency: {model: vasicek, credit_series: delinquency}
    PCR on delinquency: {<<: *pcr, credit_series: delinquency}
    EAC on delinquency: {<<: *eac, credit_series: delinquency, pass_through: 1}

close: {}

generator:
  series:
    gdp_quarterly:
    unemployment: {log: true}
    house_prices: {log: true}
    bbb_spread: {log: true}
  dependence:
    model: copula_vine
    signs: {gdp_quarterly: -1, unemployment: 1, house_prices: -1, bbb_spread: 1}
    cutoff: 0.2                  # the paper's 0.4, with lags, links none of these series
    max_lag: 0
  narratives:
    Recession: {between: {gdp_growth: [null, 0]}, periods: 2026Q4}
    Job losses: {values: {unemployment: [4.9, 5.5, 6.1, 6.6]}}
  backtest: {origins: 8, every_months: 36}

reverse_stress: {ecl_multiple: 1.25}
