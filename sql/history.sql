-- One row per run, line and model: the whole reserve.
with totals as (
    select filename as file, line, model, mean, std, p95, p995
    from read_csv($files, header = true, delim = ',', quote = '"', escape = '"', all_varchar = true,
                  union_by_name = true, filename = true, hive_partitioning = false)
    where origin = 'all' and component = 'all'
)

select
    runs.run,
    runs.command,
    runs.as_of,
    runs.created_at,
    totals.line,
    totals.model,
    totals.mean::double as mean,
    totals.std::double as std,
    totals.p95::double as p95,
    totals.p995::double as p995
from runs
join totals using (file)
order by runs.as_of, runs.created_at, totals.line = 'all', totals.line, totals.model
