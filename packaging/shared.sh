# SPDX-License-Identifier: GPL-3.0-or-later
# shellcheck shell=bash
# Functions for ./run, install-packages and the scripts in .ci/.

# Usage: listed_packages GROUP...   Prints their entries in debian-packages.txt, one a line.
listed_packages() {
    local line
    while read -r -a line; do
        if [[ " $* " == *" ${line[0]:-#} "* ]]; then printf '%s\n' "${line[@]:1}"; fi
    done <"$(dirname "${BASH_SOURCE[0]}")/debian-packages.txt"
}

# Usage: available_names [APT OPTION...] <ENTRIES
# Of each entry a|b, prints the first name that apt can install, or else the last.
available_names() {
    local names name
    while IFS='|' read -r -a names; do
        for name in "${names[@]}"; do
            [[ $name == "${names[-1]}" ||
                $(LC_ALL=C apt-cache "$@" policy "$name") == *'Candidate: '[0-9]* ]] && break
        done
        echo "$name"
    done
}

# Clang and clang-tidy jump about in memory, and take up to a quarter less time with huge pages.
use_huge_pages() {
    export GLIBC_TUNABLES=glibc.malloc.hugetlb=1:glibc.malloc.top_pad=$((64 << 20))
}

# Usage: with_progress TITLE COMMAND...
# Shows progress in place of the command's output, which is printed only if it fails.
with_progress() (
    set -o pipefail
    transcript=$(mktemp)
    trap 'rm -f "$transcript"' EXIT
    if "${@:2}" 2>&1 | tee "$transcript" | show_progress "$1"; then
        grep -E ':[0-9]+: warning: ' "$transcript" || true
    else
        cat "$transcript"
        echo "$1 failed."
        exit 1
    fi
) >&2

# On a terminal this is one line that changes; elsewhere, a line for each quarter of a build.
# It waits for the first output, so a password prompt stays, and an idle build says nothing.
show_progress() {
    local line lines=0 detail quarter shown=-1 spinner='/-\|'
    while read -r line; do
        [[ $line == 'ninja: '* || $line == '[0/'* ]] && continue
        if [[ $line =~ ^\[([0-9]+)/([0-9]+)\] ]]; then
            detail=" step ${BASH_REMATCH[1]} of ${BASH_REMATCH[2]}"
            quarter=$((4 * BASH_REMATCH[1] / BASH_REMATCH[2]))
        fi
        if [[ -t 1 ]]; then
            printf '\r%s...%s %s\e[K' "$1" "${detail:-}" "${spinner:lines++ % 4:1}"
        elif ((${quarter:-0} > shown)); then
            echo "$1...${detail:-}"
            shown=${quarter:-0}
        fi
    done
    if ((lines)); then printf '\r%s...%s\e[K\n' "$1" "${detail:-}"; fi
}
