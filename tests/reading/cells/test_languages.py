"""Vendors' column names, and the code pages that they come in."""

import pytest

from keras_commod.reading import read_curves
from tests.reading.helpers import file, notes, prices

# A date, the price, and other fields.
HEADERS = [
    ("Tarih,Şimdi,Açılış,Yüksek,Düşük", "cp1254"),  # noqa: RUF001
    ("日期,收盘,开盘,高,低", "gbk"),
    ("交易日期,今结算,前结算,收盘价(元/吨),成交量", "gbk"),
    ("日期,收市,開市,高,低", "big5"),
    ("日付け,終値,始値,高値,調整後終値", "cp932"),
    ("日付,終値,始値,高値,安値", "euc_jp"),
    ("날짜,종가,시가,고가,저가", "cp949"),
    ("Дата,Цена,Откр.,Макс.,Мин.", "cp1251"),
    ("Дата,Цена,Откр.,Макс.,Мин.", "koi8_r"),
    ("Data,Zamknięcie,Otwarcie,Najwyższy,Najniższy", "cp1250"),
    ("Ημερομηνία,Τελευταίο,Άνοιγμα,Υψηλό,Χαμηλό", "cp1253"),
    ("תאריך,שער אחרון,פתיחה,גבוה,נמוך", "cp1255"),
    ("التاريخ,اخر سعر,سعر الفتح,عالي,منخفض", "cp1256"),
    ("วันเดือนปี,ล่าสุด,ราคาเปิด,สูงสุด,ต่ำสุด", "cp874"),
    ("Ngày,Lần cuối,Mở,Cao,Thấp", "utf-8"),
    ("Tanggal,Terakhir,Pembukaan,Tertinggi,Terendah", "utf-8"),
    ("तारीख,मूल्य,खुला,उच्च,निम्न", "utf-8"),
    ("Päivämäärä,Viimeisin,Avaus,Ylin,Alin", "cp1252"),
    ("Fecha,Cerrar*,Abrir,Máx.,Cierre ajus.**", "cp1252"),
    ("Date,Clôture,Ouverture,Haut,Bas", "mac_roman"),
]


@pytest.mark.parametrize(("header", "encoding"), HEADERS)
def test_the_price_is_found_in_any_language_and_code_page(header, encoding):
    data = f"{header}\n2024-01-30,71.5,1,2,3\n2024-01-31,72.25,4,5,6\n".encode(encoding)
    read = prices(data)
    assert (read.name, read.tolist()) == (header.split(",")[1], [71.5, 72.25])
    assert read_curves(file(data)).shape == (2, 1)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Нефть марки Брент за баррель в долларах", "cp1251"),
        ("ドバイ原油のスポットとガソリン", "cp932"),
        ("上海期货交易所的阴极铜主力", "gbk"),
        ("Café arábica", "cp1252"),
    ],
)
def test_unknown_names_are_decoded_by_their_letters(name, encoding):
    read = prices(f"date,{name}\n2024-01-30,71.5\n".encode(encoding))
    assert read.name == name
    assert "--encoding" in notes(read)


def test_a_vendors_layout_is_known_in_a_language_that_is_not():
    rows = "".join(f"2024-01-{d},{d}.5,{d}.2,{d}.9,{d}.1,1.2K,0.5%\n" for d in range(15, 21))
    assert prices("Tarehe,Bei,Fungua,Juu,Chini,Kiasi,Badiliko\n" + rows).name == "Bei"


@pytest.mark.parametrize("cell", ["2024년 03월 15일", "15 марта 2024", "15 Mart 2024"])
def test_dates_in_words(cell):
    assert str(prices(f"date,p\n{cell},1.5\n").index[0].date()) == "2024-03-15"
