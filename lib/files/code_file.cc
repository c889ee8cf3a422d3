// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/blindturbo/core/capture.h>
#include <gnuradio/blindturbo/core/files.h>

#include "files/json_text.h"

#include <boost/algorithm/string.hpp>

#include <array>
#include <cmath>

namespace gr::blindturbo {
namespace {

using json = nlohmann::json;

constexpr auto file_type = "blindturbo-code";
constexpr std::int64_t file_version = 1;
// Numbers are read as doubles, which skip whole numbers above this.
constexpr std::int64_t max_exact_integer = std::int64_t{ 1 } << 53;
// In the order of enum termination.
constexpr std::array<std::string_view, 3> tail_names{ "none", "separate", "shared" };

std::string folded(const std::string& text)
{
    return boost::to_lower_copy(boost::trim_copy(text));
}

//! Whether they are the same but for their letters' order, or one letter more or less.
bool is_slip_of(std::string_view typed, std::string_view meant)
{
    if (typed.size() == meant.size())
        return std::is_permutation(typed.begin(), typed.end(), meant.begin());
    if (typed.size() < meant.size())
        std::swap(typed, meant);
    const std::size_t same =
        std::mismatch(meant.begin(), meant.end(), typed.begin()).first - meant.begin();
    return typed.substr(same + 1) == meant.substr(same);
}

//! A JSON value that knows its name, so that a complaint can give it.
class field
{
public:
    field(const json& value, std::string name) : d_value(value), d_name(std::move(name))
    {
    }

    std::optional<field> find(const std::string& key) const
    {
        expect(d_value.is_object(), "an object");
        const auto found = d_value.find(key);
        if (found == d_value.end() || found->is_null())
            return std::nullopt;
        return field(*found, member_name(key));
    }

    field at(const std::string& key) const
    {
        if (auto found = find(key))
            return *found;
        throw std::invalid_argument(member_name(key) + " is missing");
    }

    std::vector<std::string> keys() const
    {
        expect(d_value.is_object(), "an object");
        std::vector<std::string> names;
        for (const auto& member : d_value.items())
            names.push_back(member.key());
        return names;
    }

    //! A misspelt key would otherwise be ignored in silence.
    void allow_only(std::initializer_list<std::string_view> known) const
    {
        for (const auto& key : keys())
            if (std::find(known.begin(), known.end(), key) == known.end())
                throw std::invalid_argument("unknown key " + excerpt(key) + " in " +
                                            d_name);
    }

    //! Other keys are left for notes and later releases, but not a slip of one of these.
    void refuse_misspelt(std::initializer_list<std::string_view> known) const
    {
        for (const auto& key : keys())
            for (const auto meant : known)
                if (key != meant && is_slip_of(folded(key), meant))
                    throw std::invalid_argument("unknown key " + excerpt(key) +
                                                "; expected " + excerpt(meant));
    }

    std::vector<field> items() const
    {
        expect(d_value.is_array(), "a list");
        std::vector<field> list;
        for (const auto& item : d_value)
            list.emplace_back(item, d_name + "[" + std::to_string(list.size()) + "]");
        return list;
    }

    std::string text() const
    {
        expect(d_value.is_string(), "text in quotes");
        return d_value.get<std::string>();
    }

    bool flag() const
    {
        expect(d_value.is_boolean(), "true or false");
        return d_value.get<bool>();
    }

    std::int64_t integer(std::int64_t low, std::int64_t high) const
    {
        const double value = d_value.is_number() ? d_value.get<double>() : NAN;
        if (value != std::floor(value) || value < low || value > high)
            expect(false, "a whole number from " + std::to_string(low) + " to " +
                              std::to_string(high));
        return static_cast<std::int64_t>(value);
    }

    std::vector<std::int32_t> indices(std::size_t length) const
    {
        std::vector<std::int32_t> list;
        for (const auto& item : items())
            list.push_back(item.integer(0, static_cast<std::int64_t>(length) - 1));
        return list;
    }

    void expect(bool holds, const std::string& what) const
    {
        if (!holds)
            throw std::invalid_argument((d_name.empty() ? "the file" : d_name) +
                                        " must be " + what + ", not " + shown());
    }

private:
    std::string shown() const
    {
        if (d_value.is_structured())
            return d_value.is_array() ? "a list" : "an object";
        return d_value.is_string() ? "the text " + excerpt(text()) : d_value.dump();
    }

    std::string member_name(const std::string& key) const
    {
        return d_name.empty() ? key : d_name + "." + key;
    }

    const json& d_value;
    std::string d_name;
};

turbo_code read_code(const field& source)
{
    source.allow_only({ "information_bits", "first", "second", "pattern", "tail" });
    turbo_code code;
    code.information_bits =
        source.at("information_bits").integer(min_information_bits, max_information_bits);
    code.first = parse_polynomials(source.at("first").text());
    code.second = parse_polynomials(source.at("second").text());
    for (const auto& bit_time : source.at("pattern").items()) {
        const auto streams = bit_time.indices(1 + 2 * max_encoder_parities);
        code.pattern.emplace_back(streams.begin(), streams.end());
    }
    const auto tail = source.at("tail");
    const auto named =
        std::find(tail_names.begin(), tail_names.end(), folded(tail.text()));
    tail.expect(named != tail_names.end(), "none, separate or shared");
    code.tail = static_cast<termination>(named - tail_names.begin());
    return code;
}

framing read_framing(const field& source)
{
    source.allow_only({ "marker", "randomized", "inverted", "offset" });
    framing format;
    if (const auto marker = source.find("marker"); marker && !marker->text().empty())
        format.marker = parse_marker(marker->text());
    if (const auto randomized = source.find("randomized"))
        format.randomized = randomized->flag();
    if (const auto inverted = source.find("inverted"))
        format.inverted = inverted->flag();
    if (const auto offset = source.find("offset"))
        format.offset = offset->integer(0, max_exact_integer);
    return format;
}

interleaver_structure read_structure(const field& source)
{
    interleaver_structure structure{ source.at("name").text(), {} };
    if (const auto parameters = source.find("parameters"))
        for (const auto& name : parameters->keys())
            structure.parameters[name] =
                parameters->at(name).integer(-max_exact_integer, max_exact_integer);
    return structure;
}

void validate(const code_file& file)
{
    file.code.validate();
    if (!file.permutation.empty())
        validate_permutation(file.permutation, file.code.information_bits);
    for (const auto index : file.ambiguous)
        if (index < 0 || static_cast<std::size_t>(index) >= file.permutation.size())
            throw std::invalid_argument("ambiguous index " + std::to_string(index) +
                                        " is outside the permutation");
    if (file.crc)
        file.crc->validate(file.code.information_bits);
    if (file.format)
        file.format->validate();
    if (file.format && file.format->randomized &&
        !(file.format->randomizer == scrambler::ccsds()))
        throw std::invalid_argument(
            "a code file holds no scrambler but the CCSDS randomizer");
}

code_file read_code_file(const field& root)
{
    const auto type = root.find("type");
    if (!type || type->text() != file_type)
        throw std::invalid_argument(
            std::string("not a code file: its \"type\" is not \"") + file_type + "\"");
    const auto version = root.at("version").integer(1, max_exact_integer);
    if (version > file_version)
        throw std::invalid_argument("the file is of version " + std::to_string(version) +
                                    ", and this release reads up to version " +
                                    std::to_string(file_version));

    root.refuse_misspelt({ "permutation", "ambiguous", "structure", "framing", "crc" });
    code_file file;
    file.code = read_code(root.at("code"));
    if (const auto entries = root.find("permutation"))
        file.permutation = entries->indices(file.code.information_bits);
    if (const auto ambiguous = root.find("ambiguous"))
        file.ambiguous = ambiguous->indices(file.code.information_bits);
    if (const auto structure = root.find("structure"))
        file.structure = read_structure(*structure);
    if (const auto format = root.find("framing"))
        file.format = read_framing(*format);
    if (const auto check = root.find("crc"))
        file.crc = parse_crc(check->text());
    validate(file);
    return file;
}

permutation read_json_interleaver(const field& root)
{
    if (root.find("type")) {
        auto entries = read_code_file(root).permutation;
        if (entries.empty())
            throw std::invalid_argument("this code file holds no permutation");
        return entries;
    }
    if (const auto success = root.find("success"); success && !success->flag())
        throw std::invalid_argument(
            "this is the report of a recovery that did not succeed");
    return root.at("permutation").indices(max_information_bits);
}

std::string npy_as_text(const std::string& path)
{
    capture_reader reader(path, capture_format::npy);
    std::string text;
    float entry = 0;
    while (reader.position() <= max_information_bits && reader.read(&entry, 1) == 1)
        text += std::to_string(entry) + "\n";
    return text;
}

} // namespace

code_file parse_code_file(std::string_view text)
{
    return read_code_file(field(parse_json(text), ""));
}

std::string format_code_file(const code_file& file)
{
    validate(file);
    const auto member = [](const std::string& indent, const char* key,
                           const json& value) {
        return ",\n" + indent + json(key).dump() + ": " +
               value.dump(-1, ' ', false, json::error_handler_t::replace);
    };
    const auto tail = tail_names.at(static_cast<std::size_t>(file.code.tail));

    // One key a line, with the long lists last, so that people can read and edit it.
    auto text = "{\n  \"type\": " + json(file_type).dump() +
                member("  ", "version", file_version) +
                ",\n  \"code\": {\n    \"information_bits\": " +
                std::to_string(file.code.information_bits) +
                member("    ", "first", to_string(file.code.first)) +
                member("    ", "second", to_string(file.code.second)) +
                member("    ", "pattern", file.code.pattern) +
                member("    ", "tail", tail) + "\n  }";
    if (file.format)
        text += member("  ", "framing",
                       { { "marker", format_marker(file.format->marker) },
                         { "randomized", file.format->randomized },
                         { "inverted", file.format->inverted },
                         { "offset", file.format->offset } });
    if (file.crc)
        text += member("  ", "crc", to_string(*file.crc));
    if (file.structure)
        text += member("  ", "structure",
                       { { "name", file.structure->name },
                         { "parameters", file.structure->parameters } });
    if (!file.permutation.empty())
        text += member("  ", "ambiguous", file.ambiguous) +
                member("  ", "permutation", file.permutation);
    return text + "\n}\n";
}

std::string format_marker(const std::vector<std::uint8_t>& marker)
{
    const std::size_t digit_bits = marker.size() % 4 == 0 ? 4 : 1;
    std::string text = marker.empty() ? "" : digit_bits == 4 ? "0x" : "0b";
    for (std::size_t start = 0; start < marker.size(); start += digit_bits) {
        unsigned digit = 0;
        for (std::size_t bit = 0; bit < digit_bits; ++bit)
            digit = digit << 1 | (marker[start + bit] & 1U);
        text += "0123456789ABCDEF"[digit];
    }
    return text;
}

code_file load_code_file(const std::string& path)
{
    return in_context(path, [&] { return parse_code_file(read_small_file(path)); });
}

void save_code_file(const std::string& path, const code_file& file)
{
    write_atomically(path, format_code_file(file));
}

permutation load_interleaver(const std::string& path, std::size_t length)
{
    auto text = in_context(path, [&] { return read_small_file(path); });
    text = boost::starts_with(text, "\x93NUMPY") ? npy_as_text(path) : to_utf8(text);
    return in_context(path, [&] {
        // Braces also hold a list in C, but no quotation marks follow them there.
        const auto brace = text.find('{');
        const auto next = text.find_first_not_of(" \t\r\n", brace + 1);
        if (brace == text.npos || next == text.npos ||
            (text[next] != '"' && text.find("\"permutation\"") == text.npos))
            return parse_index_list(text, length);
        auto entries = read_json_interleaver(field(parse_json(text), ""));
        validate_permutation(entries, length > 0 ? length : entries.size());
        return entries;
    });
}

} // namespace gr::blindturbo
