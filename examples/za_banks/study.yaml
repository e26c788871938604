# South Africa's five large banks in a repeat of the 2008 crisis. README.md says where to get each file.
name: za_banks
title: South Africa's five large banks in a repeat of the 2008 crisis
currency: R millions
frequency: monthly
reporting_date: 2020-01
seed: 900
assumptions:
  - This is an illustration on public returns, not a supervisor's or any bank's view of these banks.
  - The returns hold no risk-weighted assets. They are assumed to be 55% of each bank's total assets, and all equity counts as CET1.
  - The returns hold no arrears. Company loans follow the number of liquidations, and other loans the banks' own impairment coverage.
  - The returns for September 2009 are missing, and are filled by a straight line.

history:
  - file: za/econdata_nowcast_data_23_02_2024.xlsx
    sheet: data_m
    columns:
      private_credit: {column: MON0023_M, label: Credit to the private sector}
      rand_per_dollar: {column: BOP5329_M, label: Rand per US dollar}
      leading_indicator: {column: DIFN003_M_S, label: Leading indicator}
      monthly_liquidations: {column: LIQ002_A_L_A_N, label: Liquidations in the month}
  - file: za/gdp.csv
    columns:
      real_gdp: {column: RGDP, disaggregate: interpolate, label: Real GDP}
      nominal_gdp: {column: GDP, disaggregate: interpolate, label: Nominal GDP}
  - file: za/prime_rate.csv
    columns:
      prime_rate: {column: prime, label: Prime rate (%)}

variables:
  gdp_growth: {from: real_gdp, transform: year_on_year, label: GDP growth (% a year)}
  nominal_gdp_growth: {from: nominal_gdp, transform: year_on_year, label: Nominal GDP growth (% a year)}
  # The workbook's consumer prices change base in January 2010 without a link, and would show a year of deflation.
  inflation: {from: nominal_gdp_growth, minus: gdp_growth, label: GDP inflation (% a year)}
  credit_growth: {from: private_credit, transform: year_on_year, label: Private credit growth (% a year)}
  rand_depreciation: {from: rand_per_dollar, transform: year_on_year, label: Rise of the dollar in rand (% a year)}
  leading_growth: {from: leading_indicator, transform: year_on_year, label: Leading indicator (% a year)}
  liquidations: {from: monthly_liquidations, transform: {rolling_mean: 3}, label: Liquidations a month}

bank_stress:
  panel:
    file: za/ba900_panel.csv
    banks: [Absa, FirstRand, Standard Bank, Nedbank, Investec]
    fill_gaps: 1
    # Each bank adopted IFRS 9 at the start of its own financial year.
    ifrs9: {Absa: 2018-01, Standard Bank: 2018-01, Nedbank: 2018-01, Investec: 2018-04, FirstRand: 2018-07}
  horizon_months: 36
  paths: 10000
  securities_haircut: 0          # try 0.2 for a sovereign crisis
  replay:
    name: 2008 crisis
    start: 2008-01
    series:
      real_gdp: growth
      nominal_gdp: growth
      private_credit: growth
      rand_per_dollar: growth
      leading_indicator: growth
      prime_rate: levels         # a deliberate jump, to keep the rate in step with the inflation of the time
  modules:
    credit_index:
      signs: {prime_rate: 1, inflation: 1, credit_growth: 1, rand_depreciation: 1, gdp_growth: -1, leading_growth: -1}
      measures: {company: liquidations}
    impairment:
      window: {end: 2012-12}     # the crisis and its aftermath, as in the paper
    loan_growth:
      variables: [prime_rate, inflation, credit_growth, gdp_growth]
    market_deposits:
      variables: [prime_rate, inflation, credit_growth, rand_depreciation, gdp_growth, leading_growth]
      link: {retail: vasicek, government: vasicek}
      growth_months: {government: 6, financial: 6, bank: 6}
    deposit_arma: {}
    securities: {}
    other_equity: {}
    capital: {risk_weight_density: 0.55, minimum_cet1: 0.075, add_on: 0.01}
    liquidity: {}

# For the reverse stress. The test above uses the replay.
generator:
  paths: 2000
  series:
    prime_rate: {floor: 0}
    inflation:
    gdp_growth:
    credit_growth: {window: {start: 2004-01}}       # after a break in January 2003
    rand_depreciation: {window: {start: 2000-01}}   # the early rates are in cents
    leading_growth:

reverse_stress: {capital: true, paths: 2000}
