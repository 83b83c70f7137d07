-- One row per origin and age that the calendar has reached, whether or not anything happened in it.
-- Each figure is cumulative, for the whole origin and for its first $latest_origin_months accident months.
-- `accident_month` counts from the start of the first origin.
with monthly_changes as (
    select
        accident_month,
        year(date) * 12 + month(date) - 1 as month,
        sum(columns('^(paid|expense|recovery|case_reserve_change|reported|opened)$'))
    from changes
    group by accident_month, month
),

placed_changes as (
    select
        accident_month // $months as origin,
        accident_month % $months < $latest_origin_months as in_same_months,
        -- An accident date corrected to after a claim's first movements leaves those at the first age.
        greatest($n_origins - 1 - accident_month // $months - ($as_of_month - month) // $months, 0) as age,
        * exclude (accident_month, month)
    from monthly_changes
),

cells as (
    select
        origin,
        age,
        in_same_months,
        sum(paid) as paid,
        sum(paid) + sum(case_reserve_change) as incurred,
        sum(expense) as expense,
        sum(recovery) as recovery,
        sum(reported) as reported_count,
        sum(reported) - sum(opened) as closed_count,
        sum(opened) as open_count
    from placed_changes
    group by all
),

calendar as (
    select
        origins.range as origin,
        ages.range as age,
        scopes.same_months_only
    from range($n_origins) as origins, range($n_origins) as ages, (values (false), (true)) as scopes (same_months_only)
    where origins.range + ages.range < $n_origins
),

increments as (
    select
        calendar.same_months_only,
        calendar.origin,
        calendar.age,
        coalesce(sum(columns('^(paid|incurred|expense|recovery|.*_count)$')), 0)
    from calendar
    left join cells
        on calendar.origin = cells.origin
        and calendar.age = cells.age
        and cells.in_same_months >= calendar.same_months_only
    group by calendar.same_months_only, calendar.origin, calendar.age
)

select
    same_months_only,
    origin,
    age,
    sum(columns('^(paid|incurred|expense|recovery|.*_count)$')) over (partition by same_months_only, origin order by age)
from increments
order by same_months_only, origin, age
