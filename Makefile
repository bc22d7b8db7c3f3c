# The everyday commands. CMake does the building; see CMakePresets.json.

SECONDS ?= 600
PREFIX ?= /usr/local
JOBS ?= $(shell nproc)
CTEST = ctest --parallel $(JOBS) $(if $(TESTS),--tests-regex '$(TESTS)')

# MERGE=ON compiles several sources at a time, which is far quicker from nothing. Two of them must
# then not give one local name two meanings.
MERGE ?= ON
optimised = cmake --preset default -DFURROW_MERGE=$(MERGE) $1 && \
  cmake --build build --parallel $(JOBS) $2
without_tests = -DFURROW_TESTS=OFF -DFURROW_BENCHMARKS=OFF

.PHONY: build install deb serve test bench bench-run bench-crashtest guest guest-long sanitize tsan fuzz lint format clean help
.NOTPARALLEL:

build: ## Build build/furrow
	@scripts/packages build
	$(call optimised,$(if $(wildcard build/tests),,$(without_tests)),--target furrow)

install: build ## Install the command and the library [PREFIX=/usr/local] [DESTDIR=folder]
	cmake --build build --parallel $(JOBS) --target furrow_installable
	cmake --install build --prefix $(PREFIX)

deb: build ## Build a Debian package in build/
	@scripts/packages deb
	cmake --build build --parallel $(JOBS) --target furrow_installable
	cpack --config build/CPackConfig.cmake -B build

serve: build ## Build, then serve a drive over NVMe/TCP [ARGS='--listen :4421 --timing']
	build/furrow serve $(ARGS)

test: ## Build everything and run the tests [TESTS=regex] [MERGE=OFF]
	@scripts/packages build test
	$(call optimised)
	$(CTEST) --preset default

bench: ## Run the in-process benchmarks [ARGS=--benchmark_filter=append]
	@scripts/packages build test
	$(call optimised,,--target furrow_benchmarks)
	build/benchmarks/furrow_benchmarks $(ARGS)

bench-run: build ## Compare fio under furrow run with fio on a tmpfs file
	@scripts/packages test
	benchmarks/run-speed build/furrow

bench-crashtest: ## Measure how many states a second furrow crashtest checks
	@scripts/packages build test
	$(call optimised,,--target furrow crash_log)
	benchmarks/crashtest-speed build/furrow build/benchmarks/crash_log

guest: build ## Test against Linux under QEMU [KERNEL=6.1] [SCENARIOS=attach]
	@scripts/packages guest
	tests/guest/run $(KERNEL:%=-k %) $(SCENARIOS)

guest-long: build ## Run btrfs, f2fs, zonefs and libzbd in the guest [KERNEL=6.1] [SCENARIOS=f2fs]
	@scripts/packages guest guest-long
	tests/guest/run $(KERNEL:%=-k %) -t 3600 $(or $(SCENARIOS),libzbd zonefs f2fs btrfs-aging btrfs-crashtest)

sanitize: ## Run the tests under ASan and UBSan [TESTS=regex]
	@scripts/packages build test sanitize
	cmake --preset asan
	cmake --build --preset asan --parallel $(JOBS)
	$(CTEST) --preset asan

tsan: ## Run the server's tests under ThreadSanitizer [TESTS=regex]
	@scripts/packages build test sanitize
	cmake --preset tsan
	cmake --build --preset tsan --parallel $(JOBS)
	$(CTEST) --preset tsan

fuzz: ## Run the fuzzers under ASan and UBSan [SECONDS=600] [FUZZERS='pdus commands ...']
	@scripts/packages build test sanitize
	cmake --preset asan
	cmake --build --preset asan --parallel $(JOBS) --target fuzzers
	tests/fuzz/run $(SECONDS) $(FUZZERS)

lint: ## Check format, layers, clang-tidy, shellcheck, mypy, tsc and eslint [FILES='a.cpp b.hpp']
	@scripts/packages build test lint
	@cmake --preset default -B build-lint -DFURROW_PRECOMPILE=OFF --log-level=WARNING >/dev/null
	JOBS=$(JOBS) scripts/lint $(FILES)

format: ## Format the C++ in place [FILES='a.cpp b.hpp']
	@scripts/packages lint
	scripts/lint --format $(FILES)

clean: ## Remove the build folders
	rm -rf build build-*/

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "make %-10s %s\n", $$1, $$2}' Makefile
