# A job's entry point. A head started as `venv/bin/ray start` does not have its own Python on its PATH,
# so first try the environment from which Ray, our parent process, was loaded.
prefix=$(sed -n 's|^[^/]*\(/.*\)/lib[0-9]*/python[^/]*/site-packages/ray/.*|\1|p' "/proc/$PPID/maps" 2>/dev/null | head -n 1)
for python in "$prefix/bin/python" python python3; do
    if "$python" -P -c 'import downturn_cluster' 2>/dev/null; then
        exec "$python" -P -m downturn_cluster.jobs.driver
    fi
done
echo "Error: downturn is not installed on the cluster's head, in Ray's Python or the one on its PATH." >&2
exit 1
