#include "src/report/chart.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <string_view>

#include "src/base/message.hpp"
#include "src/report/wording.hpp"

namespace fastglz::detail {
namespace {

constexpr double page_width = 860;
constexpr double page_height = 460;
constexpr double frame_left = 88;
constexpr double frame_right = 620;
constexpr double frame_top = 72;
constexpr double frame_bottom = 400;

/// The length of the character that starts `text`, or 0 if it is not UTF-8 that XML allows.
std::size_t xml_character_length(std::string_view text) {
  const auto lead = static_cast<unsigned char>(text[0]);
  if (lead < 0x80) return lead < ' ' ? 0 : 1;
  const std::size_t length = lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
  if (lead < 0xc2 || lead > 0xf4 || text.size() < length) return 0;
  char32_t code = lead & (0xffU >> (length + 1));
  for (std::size_t at = 1; at < length; ++at) {
    const auto next = static_cast<unsigned char>(text[at]);
    if ((next & 0xc0U) != 0x80) return 0;
    code = (code << 6U) | (next & 0x3fU);
  }
  const bool allowed = length == 4 ? code >= 0x10000 && code <= 0x10ffff
                                   : length == 2 || (code >= 0x800 && code < 0xd800) ||
                                         (code >= 0xe000 && code < 0xfffe);
  return allowed ? length : 0;
}

std::string xml_text(std::string_view text) {
  std::string escaped;
  while (!text.empty()) {
    const std::size_t length = xml_character_length(text);
    escaped += length == 0      ? "?"
               : text[0] == '<' ? "&lt;"
               : text[0] == '>' ? "&gt;"
               : text[0] == '&' ? "&amp;"
                                : text.substr(0, length);
    text.remove_prefix(std::max<std::size_t>(length, 1));
  }
  return escaped;
}

double pixel(double value) { return std::round(value * 10) / 10; }

std::string text_at(double x, double y, std::string_view attributes, std::string_view text) {
  return message("<text x='", pixel(x), "' y='", pixel(y), "' ", attributes, ">", xml_text(text),
                 "</text>\n");
}

std::string segment(double x0, double y0, double x1, double y1) {
  return message("M", pixel(x0), " ", pixel(y0), "L", pixel(x1), " ", pixel(y1));
}

std::string box(double x0, double y0, double x1, double y1) {
  return message("M", pixel(x0), " ", pixel(y0), "H", pixel(x1), "V", pixel(y1), "H", pixel(x0),
                 "Z");
}

// Both give NaN for NaN, and keep anything else within the frame.
double across(const Chart& chart, double x) {
  return std::lerp(frame_left, frame_right, std::clamp(chart.x.position(x), 0.0, 1.0));
}
double down(const Chart& chart, double y) {
  return std::lerp(frame_bottom, frame_top, std::clamp(chart.y.position(y), 0.0, 1.0));
}

std::string outline(const Chart& chart, const Mark& mark) {
  if (mark.shape == Shape::vertical_rule) {
    const double x = across(chart, mark.x[0]);
    return std::isnan(x) ? "" : segment(x, frame_top, x, frame_bottom);
  }
  if (mark.shape == Shape::horizontal_rule) {
    const double y = down(chart, mark.y[0]);
    return std::isnan(y) ? "" : segment(frame_left, y, frame_right, y);
  }
  std::string path;
  bool drawing = false;
  for (std::size_t at = 0; at < mark.y.size(); ++at) {
    const double x = pixel(across(chart, mark.x[at]));
    const double y = pixel(down(chart, mark.y[at]));
    if (!std::isfinite(mark.y[at]) || std::isnan(x)) {
      drawing = drawing && mark.shape == Shape::band;
    } else if (mark.shape == Shape::bars) {
      if (mark.y[at] > 0)
        path +=
            box(x, std::min(y, down(chart, 0) - 2), across(chart, mark.x[at + 1]), down(chart, 0));
    } else {
      // With round caps, the short step shows a lone point as a dot.
      path += drawing ? message("L", x, " ", y) : message("M", x, " ", y, "h0.1");
      drawing = true;
    }
  }
  return path;
}

std::string paint(const Mark& mark, const std::string& outline) {
  if (outline.empty()) return "";
  const Style& style = mark.style;
  std::string look;
  if (mark.shape == Shape::band) {
    look = message("fill='", style.colour, "' fill-opacity='0.15'");
  } else if (mark.shape == Shape::bars) {
    look = message("fill='", style.colour, "' stroke='white' stroke-width='0.5'");
  } else {
    const bool dot = mark.shape == Shape::line && outline.find('L') == std::string::npos;
    look = message("fill='none' stroke='", style.colour, "' stroke-width='",
                   style.width * (dot ? 4 : 1), "' stroke-linejoin='round' ",
                   style.dashes.empty() ? "stroke-linecap='round'"
                                        : "stroke-dasharray='" + style.dashes + "'");
  }
  return message("<path d='", outline, "' ", look, "/>\n");
}

std::string draw_axes(const Chart& chart) {
  std::string grid;
  std::string frame = segment(frame_left, frame_bottom, frame_right, frame_bottom);
  std::string labels;
  for (const Tick& tick : chart.y.ticks()) {
    const double y = down(chart, tick.value);
    grid += segment(frame_left, y, frame_right, y);
    labels += text_at(frame_left - 8, y + 4, "text-anchor='end'", tick.label);
  }
  for (const Tick& tick : chart.x.ticks()) {
    const double x = across(chart, tick.value);
    frame += segment(x, frame_bottom, x, frame_bottom + 5);
    labels += text_at(x, frame_bottom + 20, "text-anchor='middle'", tick.label);
  }
  labels += text_at((frame_left + frame_right) / 2, frame_bottom + 44,
                    "text-anchor='middle' font-size='14'", chart.x.title());
  labels += text_at(-(frame_top + frame_bottom) / 2, 20,
                    "text-anchor='middle' font-size='14' transform='rotate(-90)'", chart.y.title());
  return message("<path d='", grid, "' stroke='#e6e6e6'/>\n<path d='", frame, "' stroke='#555'/>\n",
                 labels);
}

std::string draw_legend(const std::vector<Mark>& marks) {
  const auto labelled = [](const Mark& mark) { return !mark.style.label.empty(); };
  const auto entries = static_cast<double>(std::count_if(marks.begin(), marks.end(), labelled));
  const double spacing = std::min(21.0, (page_height - frame_top - 16) / std::max(entries, 1.0));
  const double x = frame_right + 18;
  double y = frame_top + 8;
  std::string legend;
  for (const Mark& mark : marks) {
    if (!labelled(mark)) continue;
    const bool filled = mark.shape == Shape::band || mark.shape == Shape::bars;
    legend += paint(mark, filled ? box(x, y - 6, x + 22, y + 6) : segment(x, y, x + 22, y));
    legend += text_at(x + 30, y + 4, "text-anchor='start'", mark.style.label);
    y += spacing;
  }
  return legend;
}

/// Odd, so that the middle of a scale has a shade of its own.
constexpr std::size_t shade_count = 41;

std::string shade_colour(const HeatMap& map, std::size_t shade) {
  const double place = static_cast<double>(shade * (map.colours.size() - 1)) / (shade_count - 1);
  const std::size_t below = std::min(static_cast<std::size_t>(place), map.colours.size() - 2);
  const auto channel = [&](std::size_t start) {
    const auto level = [&](std::size_t at) {
      return static_cast<double>(std::stoi(map.colours[at].substr(start, 2), nullptr, 16));
    };
    return std::lround(
        std::lerp(level(below), level(below + 1), place - static_cast<double>(below)));
  };
  return message("rgb(", channel(1), ",", channel(3), ",", channel(5), ")");
}

/// One path for each shade, with runs of a shade joined, keeps a large map small.
std::string draw_cells(const Chart& chart) {
  const HeatMap& map = chart.cells;
  if (map.values.empty()) return "";
  const auto shade_of = [&](std::size_t cell) {
    const double place = (map.values[cell] - map.low) / (map.high - map.low);
    if (std::isnan(place)) return shade_count;
    return std::min(static_cast<std::size_t>(std::clamp(place, 0.0, 1.0) * shade_count),
                    shade_count - 1);
  };
  const std::size_t width = map.x.size() - 1;
  std::array<std::string, shade_count + 1> paths;
  std::string texts;
  for (std::size_t cell = 0, first = 0; cell < map.values.size(); ++cell) {
    const std::size_t col = cell % width;
    const double top = down(chart, map.y[cell / width + 1]);
    const double bottom = down(chart, map.y[cell / width]);
    if (!map.texts.empty()) {
      texts += text_at(across(chart, (map.x[col] + map.x[col + 1]) / 2), (top + bottom) / 2 + 4,
                       "text-anchor='middle'", map.texts[cell]);
    }
    if (col + 1 < width && shade_of(cell + 1) == shade_of(cell)) continue;
    paths[shade_of(cell)] +=
        box(across(chart, map.x[first % width]), top, across(chart, map.x[col + 1]), bottom);
    first = cell + 1;
  }

  constexpr double bar = frame_right + 18;
  constexpr double bar_top = frame_top + 90;
  std::string drawn;
  for (std::size_t shade = 0; shade < shade_count; ++shade) {
    const auto height = [](std::size_t step) {
      return std::lerp(frame_bottom, bar_top, static_cast<double>(step) / shade_count);
    };
    drawn +=
        message("<path d='", paths[shade], box(bar, height(shade + 1), bar + 22, height(shade)),
                "' fill='", shade_colour(map, shade), "' shape-rendering='crispEdges'/>\n");
  }
  for (const double place : {0.0, 0.5, 1.0}) {
    drawn += text_at(bar + 30, std::lerp(frame_bottom, bar_top, place) + 4, "text-anchor='start'",
                     rounded(std::lerp(map.low, map.high, place)));
  }
  return drawn + text_at(bar, bar_top - 12, "text-anchor='start'", map.label) + texts;
}

}  // namespace

std::string series_colour(std::size_t series) {
  constexpr std::array colours = {"#0072b2", "#d55e00", "#009e73", "#cc79a7",
                                  "#e69f00", "#56b4e9", "#332288", "#882255"};
  return colours[series % colours.size()];
}

void Chart::add(Mark mark) {
  for (const double value : mark.x) x.include(value);
  for (const double value : mark.y) y.include(value);
  marks.push_back(std::move(mark));
}

void Chart::add(HeatMap map) {
  for (const double value : map.x) x.include(value);
  for (const double value : map.y) y.include(value);
  cells = std::move(map);
}

void Chart::band(std::vector<double> at, std::vector<double> low, std::vector<double> high,
                 Style style) {
  const std::vector<double> outward = at;
  at.insert(at.end(), outward.rbegin(), outward.rend());
  low.insert(low.end(), high.rbegin(), high.rend());
  add({Shape::band, std::move(at), std::move(low), std::move(style)});
}

std::string svg(const Chart& chart) {
  std::string text =
      message("<svg xmlns='http://www.w3.org/2000/svg' width='", page_width, "' height='",
              page_height, "' viewBox='0 0 ", page_width, " ", page_height,
              "' font-family='sans-serif' font-size='12' fill='#222' role='img'>\n<title>",
              xml_text(chart.title), "</title>\n<rect width='100%' height='100%' fill='white'/>\n");
  text += text_at(frame_left, 30, "font-size='17' font-weight='bold'", chart.title);
  text += text_at(frame_left, 51, "font-size='13' fill='#555'", chart.subtitle);
  text += draw_axes(chart) + draw_cells(chart);
  for (const Mark& mark : chart.marks) text += paint(mark, outline(chart, mark));
  return text + draw_legend(chart.marks) + "</svg>\n";
}

}  // namespace fastglz::detail
