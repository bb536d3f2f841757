from openpyxl import Workbook

import bayesrel as br


def test_a_cause_merged_over_rows_is_every_rows_cause(tmp_path):
    book = Workbook()
    for row in [["hours", "cause"], [10, "seal"], [20], [30], [40, "pump"], [50]]:
        book.active.append(row)
    book.active.merge_cells("B2:B4")
    book.save(tmp_path / "merged.xlsx")
    data = br.read_life_data(tmp_path / "merged.xlsx", event=False)
    assert data.candidates.tolist() == [[False, True]] * 3 + [[True, False], [True, True]]
