# SPDX-License-Identifier: GPL-3.0-or-later
set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The gr-blindturbo project")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "Blind turbo code receiver for GNU Radio")
set(CPACK_PACKAGE_DESCRIPTION "\
Demodulates a turbo-coded link from an SDR recording or a radio, recovers its
unknown interleaver, and decodes it. Has blocks for GNU Radio Companion, C++ and
Python libraries, and the blindturbo command.")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION hamradio)

# dpkg-shlibdeps finds the libraries. The bindings also fit just one Python.
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
math(EXPR next_python_minor "${PYTHON_VERSION_MINOR} + 1")
string(JOIN ", " CPACK_DEBIAN_PACKAGE_DEPENDS
    "gnuradio (>= ${Gnuradio_VERSION})"
    "python3 (>= 3.${PYTHON_VERSION_MINOR}~)" "python3 (<< 3.${next_python_minor})"
    python3-numpy python3-matplotlib python3-pyqt5 python3-tqdm)
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "gnuradio-dev, gir1.2-gtk-3.0")
set(CPACK_DEBIAN_PACKAGE_SUGGESTS python3-distributed)

file(GLOB CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA ${CMAKE_CURRENT_LIST_DIR}/debian/*)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
include(CPack)
