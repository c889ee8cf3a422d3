// SPDX-License-Identifier: GPL-3.0-or-later
// Chooses the capture in an archive: its one SigMF recording, or else its one file.
#include "files/sample_source.h"
#include "files/text_file.h"

#include <boost/algorithm/string/join.hpp>

#include <filesystem>
#include <set>
#include <vector>

namespace gr::blindturbo {
namespace {

namespace fs = std::filesystem;
using name_set = std::set<std::string>;

// Enough to show the user what there is. It bounds the memory that a listing takes.
constexpr std::size_t max_names = 8;
constexpr std::size_t longest_name_shown = 200;

struct listing {
    name_set metadata_files, data_files, other_files;
    std::string metadata; //!< of the last recording
    bool is_whole = true;
};

std::string stem_of(const fs::path& name) { return name.parent_path() / name.stem(); }

//! A file goes by its name, and a recording by that of either file or by their stem. The
//! folders may be left out.
bool is_called(const fs::path& name, fs::path wanted)
{
    if (is_sigmf_file(wanted))
        wanted = stem_of(wanted);
    const fs::path own = is_sigmf_file(name) ? fs::path(stem_of(name)) : name;
    return wanted.empty() || wanted == own || wanted == own.filename();
}

listing list_files(const archive_path& path)
{
    listing found;
    found.is_whole = list_archive(path.archive, [&](const fs::path& name, auto& content) {
        // macOS adds such a twin for each file's attributes.
        if (name.filename().string().rfind("._", 0) == 0 || !is_called(name, path.inside))
            return;
        const bool is_metadata = name.extension() == sigmf_meta_extension;
        if (is_metadata)
            found.metadata = read_small_file(content);
        if (content.is_cut_short())
            return;
        auto& names = is_metadata           ? found.metadata_files
                      : is_sigmf_file(name) ? found.data_files
                                            : found.other_files;
        // tar appends a newer version, and the first of a name is the one that is read.
        if (!is_metadata && names.count(name) != 0)
            throw std::invalid_argument("the archive holds several versions of " +
                                        excerpt(name.string(), longest_name_shown) +
                                        "; unpack the one that you want");
        if (names.size() < max_names)
            names.insert(name);
    });
    return found;
}

std::string only_one(const name_set& names, const archive_path& path)
{
    if (names.size() == 1)
        return *names.begin();
    std::vector<std::string> shown;
    for (const auto& name : names)
        shown.push_back(
            excerpt(is_sigmf_file(name) ? stem_of(name) : name, longest_name_shown));
    throw std::invalid_argument("the archive holds several captures, such as " +
                                boost::join(shown, ", ") + "; name one, as in " +
                                path.archive + "/" +
                                shown[0].substr(1, shown[0].size() - 2));
}

[[noreturn]] void refuse_listing(const listing& found, const archive_path& path)
{
    if (!found.is_whole)
        throw std::invalid_argument("the archive is cut short, before the end of a "
                                    "recording's metadata or the start of its samples");
    if (!found.data_files.empty())
        throw std::invalid_argument(
            "the archive has samples but no .sigmf-meta file, and so may be cut short; "
            "--format reads the samples without it");
    throw std::invalid_argument(
        "the archive holds no " +
        (path.inside.empty() ? "file" : excerpt(path.inside, longest_name_shown)));
}

} // namespace

sample_source open_archived(const archive_path& path, capture_format format)
{
    const auto found = list_files(path);
    const auto member = [&](const name_set& names) {
        return path.archive + "/" + only_one(names, path);
    };
    const bool may_be_sigmf =
        format == capture_format::automatic || format == capture_format::sigmf;
    if (!may_be_sigmf && !found.data_files.empty())
        return open_file(member(found.data_files), format);
    if (may_be_sigmf && !found.metadata_files.empty()) {
        const auto meta_path = member(found.metadata_files);
        if (!found.is_whole && found.data_files.empty())
            refuse_listing(found, path);
        return open_sigmf(found.metadata, meta_path,
                          found.data_files.empty() ? "" : member(found.data_files));
    }
    if (!found.data_files.empty() || found.other_files.empty())
        refuse_listing(found, path);
    return open_file(member(found.other_files), format);
}

} // namespace gr::blindturbo
