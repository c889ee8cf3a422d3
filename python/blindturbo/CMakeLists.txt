# SPDX-License-Identifier: GPL-3.0-or-later

# With build/python on PYTHONPATH, `from gnuradio import blindturbo` finds this package.
set(package_dir ${PROJECT_BINARY_DIR}/python/gnuradio/blindturbo)
file(MAKE_DIRECTORY ${package_dir})
# It also comes before an installed copy, which GNU Radio's own __init__.py would prefer.
file(CONFIGURE OUTPUT ${package_dir}/../__init__.py CONTENT
    "import pkgutil\n__path__ = pkgutil.extend_path(__path__, __name__)\n")
file(GLOB package_entries CONFIGURE_DEPENDS *.py *.pyi py.typed cli)
foreach(entry IN LISTS package_entries)
    get_filename_component(name ${entry} NAME)
    file(CREATE_LINK ${entry} ${package_dir}/${name} SYMBOLIC)
endforeach()

find_package(pybind11 REQUIRED)
execute_process(COMMAND gnuradio-config-info --pybind
    OUTPUT_VARIABLE gnuradio_pybind11 OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
if(gnuradio_pybind11 AND NOT gnuradio_pybind11 VERSION_EQUAL pybind11_VERSION)
    message(WARNING
        "GNU Radio was built with pybind11 ${gnuradio_pybind11}, but ${pybind11_DIR} has "
        "${pybind11_VERSION}. If the module then fails to import, set -Dpybind11_DIR to the former.")
endif()

file(GLOB binding_sources CONFIGURE_DEPENDS bindings/*.cc)
pybind11_add_module(blindturbo_python NO_EXTRAS ${binding_sources})
# Glue gains nothing from the optimiser, which would triple the time to compile it.
target_compile_options(blindturbo_python PRIVATE -O0)
set_property(SOURCE bindings/module.cc PROPERTY COMPILE_DEFINITIONS
    BLINDTURBO_VERSION="${PROJECT_VERSION}" BLINDTURBO_PYBIND11_VERSION="${pybind11_VERSION}")
target_link_libraries(blindturbo_python PRIVATE gnuradio-blindturbo-core gnuradio-blindturbo)
set_target_properties(blindturbo_python PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${package_dir})

if(ENABLE_TESTING)
    add_subdirectory(qa)
endif()
