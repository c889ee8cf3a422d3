# SPDX-License-Identifier: GPL-3.0-or-later

# With build/python on PYTHONPATH, `from gnuradio import blindturbo` finds this package.
set(package_dir ${PROJECT_BINARY_DIR}/python/gnuradio/blindturbo)
file(MAKE_DIRECTORY ${package_dir})
file(GLOB package_entries CONFIGURE_DEPENDS *.py *.pyi py.typed cli)
foreach(entry IN LISTS package_entries)
    get_filename_component(name ${entry} NAME)
    file(CREATE_LINK ${entry} ${package_dir}/${name} SYMBOLIC)
endforeach()

find_package(pybind11 REQUIRED)
file(GLOB binding_sources CONFIGURE_DEPENDS bindings/*.cc)
pybind11_add_module(blindturbo_python NO_EXTRAS ${binding_sources})
# Glue gains nothing from the optimiser, which would triple the time to compile it.
target_compile_options(blindturbo_python PRIVATE -O0)
target_link_libraries(blindturbo_python PRIVATE
    gnuradio-blindturbo-core $<TARGET_NAME_IF_EXISTS:gnuradio-blindturbo>)
set_target_properties(blindturbo_python PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${package_dir})
