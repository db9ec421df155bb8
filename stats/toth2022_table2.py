"""Tóth & Csöppü (2022), Table 2: the last census in four scenarios."""

from _study import cube, save_table

from alarmcall import stats

if __name__ == "__main__":
    table = stats.summary(cube("toth2022_scenarios"), extinct="drop")
    save_table(table, "n n_extinct mean mean_lower mean_upper sd min max", "toth2022_table2")
