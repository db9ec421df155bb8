"""The explorer in a real notebook: its cell returns, shows a frame, and leaves no process."""

import re
import urllib.request

import nbclient
import nbformat
import psutil

CELL = 'import alarmcall\npage = alarmcall.explore("single-species", {"p": (0, 3)})'

cell = nbformat.v4.new_code_cell(CELL)
client = nbclient.NotebookClient(nbformat.v4.new_notebook(cells=[cell]), timeout=600)
with client.setup_kernel():
    client.execute_cell(cell, 0)
    (frame,) = (each.data["text/html"] for each in cell.outputs if "data" in each)
    address = re.search(r'src="(http://127\.0\.0\.1:\d+/)"', frame)[1]
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(address, timeout=300) as page:
        assert b"Bokeh" in page.read()
    started = psutil.Process().children(recursive=True)

# The kernel and at least one of the explorer's processes. Nobody called stop().
assert len(started) > 1
alive = psutil.wait_procs(started, timeout=60)[1]
assert [each for each in alive if each.status() != psutil.STATUS_ZOMBIE] == []
print("In a notebook: the explorer shows its frame, and ends with the kernel")
