# docs/install.md describes the targets. Everything built goes to $(BUILD).
include petsc.conf

BUILD  ?= build
PREFIX ?= /usr/local
CFLAGS ?= -O2 -g

VERSION := $(shell sed -n 's/.*define SARP_VERSION "\(.*\)"/\1/p' include/sarpsys.h)
LIBRARY := $(call library)
SHARED  := $(call library,.$(VERSION))
SONAME  := $(call library,.$(basename $(VERSION)))

FLAGS = -std=c11 -D_POSIX_C_SOURCE=200809L $(FEATURES) -Wall -Wextra -fopenmp-simd -Iinclude -Isrc \
        $(patsubst -I%,-isystem %,$(filter-out -I/usr/include,$(PETSC_CFLAGS) $(HDF5_CFLAGS))) $(CPPFLAGS)
LIBS  = $(PETSC_LIBS) $(HDF5_LIBS) $(MATIO_LIBS) -lz -lm $(LDLIBS)
LINK  = @mkdir -p $(@D) && echo "  LD $@" && $(MPICC) $(CFLAGS) $(LDFLAGS) -o $@

objects  = $(patsubst %.c,$(BUILD)/obj/%.o,$(wildcard $1))
programs = $(patsubst %.c,$(BUILD)/%,$(wildcard $1/*.c))
LIBRARY_OBJECTS := $(filter-out $(call objects,src/cli/*.c src/install/*.c),$(call objects,src/*/*.c src/*/*/*.c))
UNIT_TESTS      := $(subst /unit/,/,$(call programs,tests/unit))
DRIVERS         := $(call programs,tests/drivers)
PRODUCT         := $(BUILD)/lib/libsarp.a $(BUILD)/lib/$(LIBRARY) $(BUILD)/bin/sarp $(BUILD)/bin/sarp-plot

.PHONY: all deps demo python has-petsc test test-long test-sanitize test-int64 test-install test-slurm fuzz lint format docs validate paper bench install uninstall dist clean always
.SECONDARY:
.DELETE_ON_ERROR:
MAKEFLAGS += --no-builtin-rules --no-print-directory

# The README's two commands use every core, unless -j says otherwise.
ifeq ($(MAKELEVEL)$(filter-out deps demo test,$(or $(MAKECMDGOALS),all)),0)
  MAKEFLAGS += --jobs=$(shell getconf _NPROCESSORS_ONLN)
endif

all: $(PRODUCT) $(call programs,examples)

# ---- What Sarp needs ----

# OpenBLAS without threads, which would compete with the ranks. The libraries after the peers' are for Gmsh.
DEBIAN := gcc pkg-config libpetsc-real-dev libslepc-real-dev libhdf5-openmpi-dev openmpi-bin zlib1g-dev \
          libopenblas0-serial librandom123-dev libmatio-dev netcdf-bin python3-venv python3-dev
wanted  = $(if $(filter $1,$(MAKECMDGOALS)),$2)
DEBIAN += $(call wanted,lint format,clang-format clang-tidy libsuitesparse-dev)
DEBIAN += $(call wanted,test test-long,python3-dolfinx python3-petsc4py)
DEBIAN += $(call wanted,test-int64,libpetsc64-real-dev libslepc64-real-dev)
DEBIAN += $(call wanted,test-install,cmake g++ git r-cran-spam)
DEBIAN += $(call wanted,test-slurm,munge slurmctld slurmd slurm-client slurm-wlm-basic-plugins)
DEBIAN += $(call wanted,docs,doxygen)
DEBIAN += $(call wanted,fuzz,clang libclang-rt-dev)
DEBIAN += $(call wanted,bench,libsuitesparse-dev libopenblas-dev time python3-dolfin python3-scipy python3-matplotlib)
DEBIAN += $(call wanted,bench,libglu1-mesa libxrender1 libxcursor1 libxft2 libxinerama1)
AFTER_DEPS := $(call wanted,deps,deps)

deps:
	@$(if $(PETSC_DIR),echo "PETSC_DIR is set: nothing to install",src/install/deps.sh $(sort $(DEBIAN)))

# Changes only when another PETSc is chosen, and then everything is rebuilt.
$(BUILD)/toolchain: always | $(AFTER_DEPS)
	@mkdir -p $(@D) && echo '$(MPICC) $(PETSC_CFLAGS) $(PETSC_LIBS) $(HDF5_CFLAGS) $(HDF5_LIBS) $(MATIO_LIBS)' > $@.new
	@if cmp -s $@.new $@; then rm $@.new; else $(strip $(CHECK_TOOLCHAIN)); rm $@.probe; mv $@.new $@; fi

# Python is for the tests and benchmarks alone. Without PYTHON, each gets a virtual environment on first use.
ifndef PYTHON
  PYTHON      := $(abspath $(BUILD))/venv/tests/bin/python
  PEER_PYTHON := $(abspath $(BUILD))/venv/benchmarks/bin/python
  VENV        := $(BUILD)/venv/tests/ready
  PEER_VENV   := $(BUILD)/venv/benchmarks/ready
endif
PEER_PYTHON ?= $(PYTHON)
SCRIPT       = SARP_BUILD=$(BUILD) MPIEXEC='$(MPIEXEC)' MPICC='$(MPICC)' PYTHONPATH=tests:$(abspath $(SITE)) \
               SARP_TEST_RANKS=$(if $(NO_MPI),1,$(RANKS))

$(BUILD)/venv/%/ready: %/requirements.txt | $(AFTER_DEPS)
	python3 -m venv $(@D) && $(@D)/bin/pip install --quiet --no-compile --requirement $< $(AND_INSTALL) && touch $@

# tinyDA asks for an older NumPy than JAX allows, and runs on the newer.
$(BUILD)/venv/benchmarks/ready: AND_INSTALL = && $(@D)/bin/pip install --quiet --no-deps tinyDA==0.9.21

# hIPPYlib runs on Debian's DOLFIN, and so on Debian's Python.
$(BUILD)/venv/hippylib/ready: | $(AFTER_DEPS)
	/usr/bin/python3 -m venv --system-site-packages $(@D) && $(@D)/bin/pip install --quiet --no-deps hippylib==3.2.0 && touch $@

# ---- The library and its programs ----

# Nothing here changes IEEE arithmetic.
$(BUILD)/obj/%.o: %.c $(BUILD)/toolchain
	@mkdir -p $(@D) && echo "  CC $<"
	@$(MPICC) $(FLAGS) $(CFLAGS) -fPIC -fvisibility=hidden -fno-math-errno -MMD -MP -c $< -o $@

$(BUILD)/%/matlab.o $(BUILD)/%/matlab.ok: private FLAGS += $(if $(MATIO_LIBS),-DSARP_HAVE_MATIO $(MATIO_CFLAGS))

$(BUILD)/lib/libsarp.a: $(LIBRARY_OBJECTS)
$(BUILD)/lib/libsupport.a: $(call objects,tests/support/*.c)
$(BUILD)/lib/%.a:
	@mkdir -p $(@D) && $(RM) $@ && $(AR) rcs $@ $^

$(BUILD)/lib/$(LIBRARY): $(LIBRARY_OBJECTS)
	@mkdir -p $(@D) && echo "  LD $@"
	@$(MPICC) $(CFLAGS) $(LDFLAGS) $(AS_LIBRARY) $^ $(LIBS) -o $(@D)/$(SHARED)
	@ln -sf $(SHARED) $(@D)/$(SONAME) && ln -sf $(SONAME) $@

DYNAMIC := $(call objects,$(LINK_IN)) $(BUILD)/lib/$(LIBRARY)
STATIC  := $(call objects,$(LINK_IN)) $(BUILD)/lib/libsarp.a

$(BUILD)/bin/sarp: $(call objects,src/cli/*.c src/sys/options.c src/sys/memory.c) $(DYNAMIC)
	$(LINK) $^ -Wl,-rpath,'$(ORIGIN)/../lib' $(LIBS)

$(BUILD)/examples/%: $(BUILD)/obj/examples/%.o $(DYNAMIC)
	$(LINK) $^ -Wl,-rpath,'$(ORIGIN)/../lib' $(LIBS)

$(BUILD)/bin/sarp-plot: $(wildcard src/plot/sarp-plot)
	@$(if $<,mkdir -p $(@D) && install $< $@)

# These link statically, to reach what the shared library hides.
$(BUILD)/tests/%: $(BUILD)/obj/tests/unit/%.o $(BUILD)/lib/libsupport.a $(STATIC)
	$(LINK) $^ $(LIBS)

$(call programs,benchmarks) $(call programs,validation) $(DRIVERS): $(BUILD)/%: $(BUILD)/obj/%.o $(STATIC)
	$(LINK) $^ $(LIBS)

$(BUILD)/tests/properties: $(call objects,tests/properties/*.c) $(STATIC)
	$(LINK) $^ $(LIBS)

$(BUILD)/benchmarks/cholmod: private LDLIBS += -lcholmod

# ---- The Python package, for PYTHONPATH=$(BUILD)/python. pip builds it by these rules too. ----

SITE    := $(BUILD)/python
PACKAGE := $(patsubst src/python/%,$(SITE)/%,$(wildcard src/python/sarp/*.py* src/python/sarp/py.typed)) \
           $(SITE)/sarp/_plot.py $(SITE)/sarp/_core.abi3.so

python: $(PACKAGE)

has-petsc:
	@test -n "$(PETSC_LIBS)"

$(SITE)/sarp/%: src/python/sarp/%
	@mkdir -p $(@D) && ln -sf '$(CURDIR)/$<' $@

$(SITE)/sarp/_plot.py: src/plot/sarp-plot
	@mkdir -p $(@D) && ln -sf '$(CURDIR)/$<' $@

# It holds the whole library, and suits every Python from 3.11 on. Optimising Cython's code further gains nothing.
$(BUILD)/obj/python/_core.o: $(wildcard src/python/extension/* include/*.h) $(BUILD)/toolchain | $(VENV)
	@mkdir -p $(@D) && echo "  CC src/python/extension/_core.pyx"
	@'$(PYTHON)' -m cython --module-name sarp._core src/python/extension/_core.pyx -o $(@:.o=.c)
	@$(MPICC) $(filter-out -W% -D_POSIX%,$(FLAGS)) $(CFLAGS:-O2=-O1) -fPIC -fwrapv -DPy_LIMITED_API=0x030B0000 \
	  -isystem "$$('$(PYTHON)' -c 'import sysconfig; print(sysconfig.get_path("include"))')" -Isrc/python/extension \
	  -c $(@:.o=.c) -o $@

$(BUILD)/python/sarp/_core.abi3.so: $(BUILD)/obj/python/_core.o $(BUILD)/lib/libsarp.a
	$(LINK) $(AS_MODULE) $^ $(LIBS)

# ---- A first run ----

# Open MPI would refuse root, and a machine with one core.
demo: export OMPI_ALLOW_RUN_AS_ROOT = 1
demo: export OMPI_ALLOW_RUN_AS_ROOT_CONFIRM = 1
demo: export OMPI_MCA_rmaps_base_oversubscribe = 1
demo: export PRTE_MCA_rmaps_default_mapping_policy = :oversubscribe
demo: all
	$(if $(NO_MPI),,$(MPIEXEC) -n 2) $(BUILD)/bin/sarp -grid 64,64 -shift 0.01 -sarp_output $(BUILD)/demo.nc

# ---- Checks ----

INSTALL_TESTS := tests/test_install.py tests/test_released.py tests/test_public_data.py
TESTS := tests $(addprefix --ignore ,$(INSTALL_TESTS) tests/test_slurm.py)
WORKERS ?= 2
AGAIN  = test PYTHON=$(PYTHON) LENGTH=any WORKERS=0 TESTS='$(TESTS) --ignore tests/test_build.py $(AGAIN_FLAGS)'

# In a parallel make the longest suite should start first, so the others wait for its programs too. They then give way to
# it, and compilers to any suite: a rank that loses its core keeps the other ranks spinning.
TESTED      := all $(UNIT_TESTS) $(DRIVERS) $(BUILD)/tests/properties
AFTER_BUILD := $(AFTER_DEPS) $(call wanted,test,$(TESTED))
BEHIND       = $(call wanted,test,nice -n $1)

test: LENGTH ?= short
test-long: LENGTH := long
test test-long: $(TESTED) python $(VENV)
	@$(SCRIPT) $(PYTHON) -m pytest -q $(TESTS) --length $(LENGTH) -n $(WORKERS) --dist loadgroup $(TEST_FLAGS)

test-sanitize: python $(VENV) | $(AFTER_BUILD)
	@$(call BEHIND,10) $(MAKE) $(AGAIN) BUILD=$(BUILD)/sanitize LINK_IN=tests/sanitize.c SITE=$(SITE) PACKAGE= \
	  CFLAGS='-O1 -g1 -U_FORTIFY_SOURCE -fno-omit-frame-pointer -fsanitize=address,undefined -fno-sanitize-recover=all'

test-int64: $(VENV) | $(AFTER_BUILD)
	@$(call BEHIND,10) $(MAKE) $(AGAIN) BUILD=$(BUILD)/int64 PETSC_DIR= PACKAGES='SLEPc64 PETSc64'

test-install: all $(VENV) | $(AFTER_BUILD)
	@$(SCRIPT) $(call BEHIND,19) $(PYTHON) -m pytest -q $(INSTALL_TESTS) $(TEST_FLAGS)

test-slurm: all $(VENV)
	@$(SCRIPT) $(PYTHON) -m pytest -q tests/test_slurm.py $(TEST_FLAGS)

# Each tests/fuzz/NAME.c runs for FUZZ_SECONDS, with NAME.dict if there is one. Findings go to $(BUILD)/fuzz.
FUZZ_SECONDS ?= 60
fuzz: $(VENV) | $(AFTER_DEPS)
	@$(PYTHON) tests/fuzz/seeds.py $(BUILD)/fuzz/corpus/readers
	@OMPI_CC=clang MPICH_CC=clang $(MAKE) $(patsubst tests/fuzz/%.c,fuzz-%,$(wildcard tests/fuzz/*.c)) BUILD=$(BUILD)/fuzz \
	  CFLAGS='-O1 -g -fsanitize=fuzzer-no-link,address,undefined -fno-sanitize-recover=all -Wno-pass-failed' \
	  CPPFLAGS='-DSARP_LONGEST_LINE=512 -DFUZZING_BUILD_MODE_UNSAFE_FOR_PRODUCTION'

fuzz-%: $(BUILD)/obj/tests/fuzz/%.o $(call objects,tests/sanitize.c) $(BUILD)/lib/libsarp.a
	@mkdir -p $(BUILD)/corpus/$* && $(MPICC) $(CFLAGS) -fsanitize=fuzzer $^ $(LIBS) -o $(BUILD)/$*
	$(BUILD)/$* $(BUILD)/corpus/$* $(addprefix -dict=,$(wildcard tests/fuzz/$*.dict)) -max_total_time=$(FUZZ_SECONDS) \
	  -timeout=10 -len_control=0 -max_len=2000 -verbosity=0 -print_funcs=0 -print_final_stats=1 -artifact_prefix=$(BUILD)/$*-

C_FILES      = $(shell find include src tests examples benchmarks validation -name '*.[ch]' ! -path 'tests/released/*' 2>/dev/null)
PYTHON_FILES = $(wildcard src/plot/sarp-plot src/python/*.py src/python/sarp/*.py* examples/*.py benchmarks/*.py validation/*.py validation/*/*.py tests/launch.py)

$(BUILD)/lint/%.ok: %.c .clang-tidy $(BUILD)/toolchain | $(AFTER_BUILD)
	@mkdir -p $(@D) && echo "  LINT $<"
	@$(call BEHIND,19) $(MPICC) $(FLAGS) -Werror -fsyntax-only -MMD -MP -MT $@ -MF $(@:.ok=.d) $<
	@$(call BEHIND,19) clang-tidy --quiet $< -- $(FLAGS) \
	  $(patsubst -I%,-isystem %,$(filter -I%,$(shell $(MPICC) -show))) -fno-caret-diagnostics
	@touch $@

lint: $(patsubst %.c,$(BUILD)/lint/%.ok,$(filter %.c,$(C_FILES))) $(VENV)
	@clang-format --dry-run --Werror $(C_FILES)
	@$(PYTHON) -m ruff check --quiet tests $(PYTHON_FILES)
	@$(PYTHON) -m ruff format --quiet --diff tests $(PYTHON_FILES)
	@$(PYTHON) -m mypy --cache-dir $(BUILD)/lint/mypy $(PYTHON_FILES)

format: $(VENV) | $(AFTER_DEPS)
	@clang-format -i $(C_FILES)
	@$(PYTHON) -m ruff format --quiet tests $(PYTHON_FILES)

docs: | $(AFTER_DEPS)
	@mkdir -p $(BUILD) && SARP_VERSION=$(VERSION) SARP_BUILD=$(BUILD) doxygen docs/Doxyfile
	@echo 'The reference is in $(BUILD)/reference/index.html'

validate: all $(call programs,validation) $(BUILD)/tests/properties $(VENV)
	@for script in validation/*.py; do echo "== $$script"; $(SCRIPT) $(PYTHON) $$script || missed="$$missed $$script"; done; \
	  test -z "$$missed" || { echo "Missed:$$missed"; exit 1; }

paper: $(BUILD)/validation/jumps $(VENV)
	@$(SCRIPT) $(PYTHON) validation/paper/reproduce.py $(BUILD)/paper $(PLOTS)

bench: all python $(call programs,benchmarks) $(PEER_VENV) $(if $(HIPPYLIB_PYTHON),,$(BUILD)/venv/hippylib/ready)
	@$(SCRIPT) $(PEER_PYTHON) benchmarks/bench.py $(BENCH)

# ---- Installing ----

HEADERS := $(wildcard include/*.h include/sarp/private/*.h)
ROOT     = $(DESTDIR)$(if $(filter /%,$(firstword $(PREFIX))),$(PREFIX),$(error PREFIX must be an absolute path))

install: $(PRODUCT)
	@install -d $(foreach folder,bin include/sarp/private lib/pkgconfig lib/cmake/Sarp,'$(ROOT)/$(folder)')
	@for header in $(HEADERS); do install -m 644 $$header '$(ROOT)'/$$header || exit 1; done
	@install $(BUILD)/bin/sarp $(BUILD)/bin/sarp-plot '$(ROOT)/bin'
	@install -m 644 $(BUILD)/lib/libsarp.a $(BUILD)/lib/$(SHARED) '$(ROOT)/lib'
	@ln -sf $(SHARED) '$(ROOT)/lib/$(SONAME)' && ln -sf $(SONAME) '$(ROOT)/lib/$(LIBRARY)'
	@install -m 644 src/install/SarpConfig.cmake '$(ROOT)/lib/cmake/Sarp'
	@sed $(foreach name,PREFIX VERSION MPICC PETSC_CFLAGS PETSC_LIBS HDF5_LIBS MATIO_LIBS,-e 's|@$(name)@|$($(name))|') \
	  src/install/sarp.pc.in > '$(ROOT)/lib/pkgconfig/sarp.pc' && chmod 644 '$(ROOT)/lib/pkgconfig/sarp.pc'
	@echo 'Installed Sarp $(VERSION) in $(ROOT)'

uninstall:
	@$(RM) $(foreach file,$(HEADERS) bin/sarp bin/sarp-plot lib/libsarp.a lib/$(LIBRARY) lib/$(SONAME) lib/$(SHARED) \
	  lib/pkgconfig/sarp.pc lib/cmake/Sarp/SarpConfig.cmake,'$(ROOT)/$(file)')
	@rmdir '$(ROOT)/include/sarp/private' '$(ROOT)/include/sarp' '$(ROOT)/lib/cmake/Sarp' 2>/dev/null || true

dist:
	@mkdir -p $(BUILD) && git ls-files > $(BUILD)/manifest
	tar -czf $(BUILD)/sarp-$(VERSION).tar.gz --owner 0 --group 0 --transform 's|^|sarp-$(VERSION)/|' -T $(BUILD)/manifest

clean:
	$(RM) -r $(BUILD)

-include $(shell find $(BUILD)/obj $(BUILD)/lint -name '*.d' 2>/dev/null)
