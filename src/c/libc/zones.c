/* Local time, by a POSIX rule in TZ such as CET-1CEST,M3.5.0,M10.5.0/3. wasi-libc's calendar asks the last two here. */
#include <ctype.h>

#include "runtime.h"

enum { HOUR = 3600, DAY = 24 * HOUR };

/* When the clocks change: on a day of the year, or on a weekday of a month, whose week 5 is its last. */
struct change {
  enum { FROM_ZERO, WITHOUT_LEAP_DAY, BY_MONTH } kind;
  int month, week, day, time;
};

/* Each pair is for standard time and then for summer time. */
static struct zone {
  char names[2][16];
  /* In seconds east of Greenwich. */
  int offsets[2];
  bool has_summer;
  /* From each to the other. */
  struct change changes[2];
} zone = {{"UTC", "UTC"}};

PUBLIC char *tzname[2] = {zone.names[0], zone.names[1]};
PUBLIC int daylight;
PUBLIC long timezone;

static bool skip(const char **text, char wanted) { return **text == wanted && ++*text; }

/* -1 if there is none, or it is more than `most`. */
static int parse_number(const char **text, int most) {
  int number = -1;
  while (isdigit(**text) && number <= most) number = MAX(0, number) * 10 + *(*text)++ - '0';
  return number <= most ? number : -1;
}

static bool parse_name(const char **text, char name[16]) {
  bool is_quoted = skip(text, '<');
  size_t length = 0;
  for (char next;
       next = (*text)[length], isalpha(next) || (is_quoted && (isdigit(next) || next == '+' || next == '-'));)
    length++;
  strlcpy(name, *text, MIN(length + 1, 16));
  *text += length;
  return length >= 3 && (!is_quoted || skip(text, '>'));
}

/* [+-]hh[:mm[:ss]] */
static bool parse_time(const char **text, int *seconds) {
  int sign = skip(text, '-') ? -1 : (skip(text, '+'), 1), part = parse_number(text, 167);
  *seconds = sign * part * HOUR;
  for (int unit = 60; part >= 0 && unit > 0 && skip(text, ':'); unit /= 60)
    *seconds += sign * (part = parse_number(text, 59)) * unit;
  return part >= 0;
}

static bool parse_change(const char **text, struct change *change) {
  *change = (struct change){skip(text, 'M')   ? BY_MONTH
                            : skip(text, 'J') ? WITHOUT_LEAP_DAY
                                              : FROM_ZERO,
                            .time = 2 * HOUR};
  if (change->kind == BY_MONTH) {
    if ((change->month = parse_number(text, 12)) < 1 || !skip(text, '.')) return false;
    if ((change->week = parse_number(text, 5)) < 1 || !skip(text, '.')) return false;
  }
  change->day = parse_number(text, change->kind == BY_MONTH ? 6 : 365);
  return change->day >= (change->kind == WITHOUT_LEAP_DAY) && (!skip(text, '/') || parse_time(text, &change->time));
}

/* A rule's offsets count westward. */
static bool parse_zone(const char *text, struct zone *into) {
  int west;
  if (!parse_name(&text, into->names[0]) || !parse_time(&text, &west)) return false;
  into->offsets[0] = into->offsets[1] = -west;
  strcpy(into->names[1], into->names[0]);
  if (!(into->has_summer = *text)) return true;
  if (!parse_name(&text, into->names[1])) return false;
  west -= HOUR;
  if (*text && *text != ',' && !parse_time(&text, &west)) return false;
  into->offsets[1] = -west;
  /* As for glibc, the default is the rule of the United States. */
  if (!*text) text = ",M3.2.0,M11.1.0";
  for (int index = 0; index < 2; index++)
    if (!skip(&text, ',') || !parse_change(&text, &into->changes[index])) return false;
  return !*text;
}

PUBLIC void tzset(void) {
  static char known[128];
  const char *text = getenv("TZ") ?: "";
  skip(&text, ':');
  if (strncmp(text, known, sizeof known - 1) == 0) return;
  strlcpy(known, text, sizeof known);
  const char *name = strncmp(text, "Etc/", 4) == 0 ? text + 4 : text;
  bool is_greenwich = strcmp(name, "GMT") == 0, is_universal = is_greenwich || !*name || strcmp(name, "UTC") == 0;
  bool is_rule = parse_zone(text, &zone);
  if (!is_rule) parse_zone(is_greenwich ? "GMT0" : "UTC0", &zone);
  daylight = zone.has_summer;
  timezone = -zone.offsets[0];
  if (!is_rule && !is_universal)
    k_warn(
        "TZ is no POSIX rule, and a board has no zone files, so its local time is UTC: give a rule such as "
        "CET-1CEST,M3.5.0,M10.5.0/3");
}

/* By the clock that it ends, in seconds since 1970. `year` counts from 1900. */
static time_t local_time_of(const struct change *change, int year) {
  bool is_after_february = change->kind == WITHOUT_LEAP_DAY && change->day >= 60;
  struct tm date = {.tm_year = year, .tm_mday = change->day + (change->kind == FROM_ZERO)};
  if (is_after_february) date.tm_mon = 2, date.tm_mday -= 59;
  if (change->kind != BY_MONTH) return timegm(&date) + change->time;
  /* The last such weekday is the first within a week of the next month. */
  date.tm_mon = change->month - (change->week < 5);
  date.tm_mday = change->week < 5 ? 7 * change->week - 6 : -6;
  time_t earliest = timegm(&date);
  return earliest + (change->day - date.tm_wday + 7) % 7 * DAY + change->time;
}

static bool is_summer(time_t moment) {
  struct tm date;
  if (!zone.has_summer || !gmtime_r(&moment, &date)) return false;
  time_t start = local_time_of(&zone.changes[0], date.tm_year) - zone.offsets[0];
  time_t end = local_time_of(&zone.changes[1], date.tm_year) - zone.offsets[1];
  return start < end ? moment >= start && moment < end : moment >= start || moment < end;
}

PUBLIC const char __utc[] = "UTC";

/* A local time that comes twice is taken for summer time, and one that is left out for standard time. */
PUBLIC void __secs_to_zone(long long time, int is_local, int *summer, long *offset, long *other_offset,
                           const char **name) {
  tzset();
  *summer = is_summer(is_local ? time - zone.offsets[1] : time);
  *offset = zone.offsets[*summer];
  if (other_offset) *other_offset = zone.offsets[!*summer];
  *name = zone.names[*summer];
}

/* A program that fills a struct tm in itself may leave any pointer there. */
PUBLIC const char *__tm_to_tzname(const struct tm *date) {
  tzset();
  const char *name = date->tm_zone;
  return name == __utc ? "GMT" : name == zone.names[0] || name == zone.names[1] ? name : zone.names[date->tm_isdst > 0];
}
