PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed

READY_MADE := oximetry heartbeat wearable
DATA_oximetry := [$(SLEEPNET_DATA)/hugcdn2014-oxi,$(SLEEPNET_DATA)/shenzhen,$(SLEEPNET_DATA)/apnea-ecg-breathing]
DATA_wearable := $(DATA_oximetry)
DATA_heartbeat := [$(SLEEPNET_DATA)/apnea-ecg,$(SLEEPNET_DATA)/ucddb-beats,$(SLEEPNET_DATA)/hugcdn2014-oxi]
EXPORT_wearable := target=c
QUICK := $(addprefix tests/,datamodules evaluation features io labels runtime scoring signals)

.PHONY: install demo test quick docs pictures versions ready-made $(READY_MADE)

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@

demo: install
	$(BIN)/sleepnet train 'sensors=[spo2,pulse,airflow]' trainer.max_steps=400 out=runs/demo overwrite=true
	$(BIN)/sleepnet export run=runs/demo out=exports/demo overwrite=true

test: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python -m compileall -q sleepnet
	$(BIN)/pytest -n 2 --dist loadfile

quick: install
	$(BIN)/ruff check .
	$(BIN)/pytest -n 2 --dist loadfile $(QUICK)

docs: install
	rm -rf site
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs/site . site

pictures: install
	$(BIN)/python -m benchmarks.pictures

versions:
	$(PYTHON) -m benchmarks.versions $(if $(ONLY),--only $(ONLY))

ready-made: $(READY_MADE)

$(READY_MADE): install
	$(BIN)/sleepnet train experiment=$@ 'data.path=$(DATA_$@)' split.test=0 out=runs/$@ overwrite=true
	$(BIN)/sleepnet export run=runs/$@ out=exports/$@ webassembly=false overwrite=true $(EXPORT_$@)
