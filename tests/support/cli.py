import subprocess
import sys


def downturn(*arguments, status=0, **options):
    """Run the command in its own process, and check its exit status and that it shows no traceback."""
    command = [sys.executable, "-m", "downturn", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stdout + done.stderr
    return done
